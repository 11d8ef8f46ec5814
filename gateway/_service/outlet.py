"""Standard error, behind a queue and a thread. A reader that has stalled then costs lines, and never time."""

import io
import os
import select
import threading
from collections import deque
from collections.abc import Callable
from typing import TextIO

MAX_CHARACTERS = 4_000_000
"""Of all that waits to be written."""
_LAST_WORDS_S = 1.0


class Outlet(io.TextIOBase):
    """Stands in for a stream. Lines that find the queue full are dropped, and `gap` words the line that says so."""

    def __init__(self, stream: TextIO, gap: Callable[[int], str]) -> None:
        self.dropped = 0
        self._stream = stream
        self._gap = gap
        self._is_terminal = stream.isatty()
        self._changed = threading.Condition()
        self._begun = ""
        """A line whose end is still to come. It is kept or dropped whole."""
        self._waiting: deque[str] = deque()
        self._characters = 0
        self._unsaid = 0
        self._is_ending = False
        self._writer = threading.Thread(target=self._keep_writing, name="log", daemon=True)
        self._writer.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, text: str) -> int:
        with self._changed:
            self._begun += text
            if text.endswith("\n"):
                self.flush()
        return len(text)

    def flush(self) -> None:
        """Hands on what has been written. It does not wait."""
        with self._changed:
            text = self._begun
            self._begun = ""
            if not text:
                return
            # Once a line is lost, so are all until the queue is empty. The gap is then one, and is said in its place.
            if self._unsaid or (self._waiting and self._characters + len(text) > MAX_CHARACTERS):
                self._lose(text)
            else:
                self._waiting.append(text)
                self._characters += len(text)
            self._changed.notify()

    def close(self) -> None:
        """Gives what waits a second to get out. The stream stays open."""
        if self.closed:
            return
        super().close()
        with self._changed:
            self._is_ending = True
            self._changed.notify()
        self._writer.join(_LAST_WORDS_S)

    def _lose(self, text: str) -> None:
        lines = max(text.count("\n"), 1)
        self.dropped += lines
        self._unsaid += lines

    def _keep_writing(self) -> None:
        lost = 0
        while (taken := self._take()) is not None:
            text, dropped = taken
            lost += dropped
            try:
                self._put(f"{self._gap(lost)}\n{text}" if lost else text)
                lost = 0
            except (OSError, ValueError):
                # The disk is full, or the reader has gone. Either may mend.
                lost += text.count("\n")
                with self._changed:
                    self.dropped += text.count("\n")

    def _take(self) -> tuple[str, int] | None:
        """The next text, and how many lines were dropped before it. None is the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._unsaid or self._is_ending)
            if self._waiting:
                text = self._waiting.popleft()
                self._characters -= len(text)
                return text, 0
            dropped = self._unsaid
            self._unsaid = 0
            return ("", dropped) if dropped else None

    def _put(self, text: str) -> None:
        """Past the stream's buffer: Python needs the buffer's lock to exit, and a stalled write would hold it."""
        try:
            descriptor = self._stream.fileno()
        except io.UnsupportedOperation:
            self._stream.write(text)
            return
        data = memoryview(text.encode(self.encoding, "replace"))
        while data:
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                select.select([], [descriptor], [])
