"""One of the reader's terminals: a shell, and what it has printed."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

_CHANGE_THE_SHELL = ("cd ", "source ")


class Terminal:
    """Each line gets a new shell, which first repeats the lines that changed the folder or the environment."""

    def __init__(self, folder: Path, transcript: Path) -> None:
        self._folder = folder
        self._transcript = transcript
        self._settings: list[str] = []
        self._process: subprocess.Popen[bytes] | None = None
        self.clear()

    @property
    def text(self) -> str:
        return self._transcript.read_text(encoding="utf-8", errors="replace")

    @property
    def status(self) -> int | None:
        """The exit status of the last line, or None while that runs."""
        return 0 if self._process is None else self._process.poll()

    def clear(self) -> None:
        self._transcript.write_bytes(b"")

    def start(self, line: str, replaces_shell: bool = False) -> None:
        """A program that `replaces_shell` gives its own exit status after Ctrl-C."""
        script = "\n".join([*self._settings, f"exec {line}" if replaces_shell else line])
        if line.startswith(_CHANGE_THE_SHELL):
            self._settings.append(line)
        # Without the folders that have `ovm`, a terminal finds it only after the page has activated the environment.
        folders = [folder for folder in os.get_exec_path() if not Path(folder, "ovm").exists()]
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "OVM_TOKEN"))}
        environment |= {"PATH": os.pathsep.join(folders), "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"}
        with self._transcript.open("ab", buffering=0) as transcript:
            transcript.write(f"$ {line}\n".encode())
            self._process = subprocess.Popen(
                ["bash", "-e", "-o", "pipefail", "-c", script],
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=transcript,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def interrupt(self) -> None:
        self._signal(signal.SIGINT)

    def close(self) -> None:
        if self._process is not None and self.status is None:
            self._signal(signal.SIGKILL)
            self._process.wait()

    def _signal(self, number: signal.Signals) -> None:
        """To the program and all that it has started, as from a keyboard."""
        if self._process is not None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)
