"""A gateway in a process of its own, for a benchmark to load."""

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
