"""A gateway in a process of its own, for a benchmark to load."""

import os
import re
import resource
import subprocess
import sys
import threading
import urllib.request
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families


class Served(NamedTuple):
    process: "subprocess.Popen[str]"
    udp: tuple[str, int]
    control: str
    said: deque[str]
    """The last lines of its standard error."""

    def get(self, route: str) -> bytes:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            self.control + route, timeout=60
        ) as answer:
            return bytes(answer.read())

    def metrics(self) -> dict[str, float]:
        """By name, followed by the values of its labels."""
        families = text_string_to_metric_families(self.get("/metrics").decode())
        return {" ".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}


def resident_mb(pid: int | None) -> float:
    with suppress(OSError):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
    return 0.0


class _Status(NamedTuple):
    is_running: bool
    parent: int
    cpu_s: float


def _status(pid: int) -> _Status | None:
    """None if there is no such process, or if this is not Linux."""
    try:
        _, _, after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")
    except OSError:
        return None
    state, parent, *others = after_name.split()
    user_ticks, system_ticks = others[9:11]
    used_s = (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")
    return _Status(is_running=state != "Z", parent=int(parent), cpu_s=used_s)


def cpu_s(pid: int) -> float:
    return status.cpu_s if (status := _status(pid)) else 0.0


def is_running(pid: int) -> bool:
    return (status := _status(pid)) is not None and status.is_running


def children(pid: int) -> list[int]:
    everyone = (int(folder.name) for folder in Path("/proc").glob("[0-9]*"))
    return [other for other in everyone if (status := _status(other)) and status.parent == pid]


@contextmanager
def serving(*arguments: object) -> Iterator[Served]:
    """`ovm serve` on loopback ports that the system picks."""
    command = [sys.executable, "-m", "tools", "serve", "--listen", "127.0.0.1:0", "--control", "127.0.0.1:0"]
    with subprocess.Popen([*command, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr is not None
        said: deque[str] = deque(maxlen=1000)
        reader = threading.Thread(target=said.extend, args=(process.stderr,), daemon=True)
        try:
            for line in process.stderr:
                said.append(line)
                if ready := re.search(r"UDP \[?([\d.:]+?)\]?:(\d+); control is (https?://[\d.:]+)", line):
                    break
            else:
                raise RuntimeError(f"the gateway did not start: {''.join(said)}")
            reader.start()
            yield Served(process, (ready[1], int(ready[2])), ready[3], said)
        finally:
            process.kill()
            if reader.is_alive():
                reader.join(10)
