"""Tells systemd how the gateway is doing, as sd_notify(3) describes. Without systemd, nothing is sent.

A message is one datagram of lines like READY=1, sent to the socket that NOTIFY_SOCKET names.
"""

import os
import socket
import time
from collections.abc import MutableMapping

_EXTENSION_S = 30


class Systemd:
    """Takes its variables out of the environment, so that no child process can speak for the gateway."""

    def __init__(self, environment: MutableMapping[str, str] = os.environ) -> None:
        own = str(os.getpid())
        address = environment.pop("NOTIFY_SOCKET", "")
        watchdog_us = environment.pop("WATCHDOG_USEC", "")
        is_watched = environment.pop("WATCHDOG_PID", own) == own and watchdog_us.isdecimal() and int(watchdog_us) > 0
        self.watchdog_s = int(watchdog_us) / 1e6 if is_watched else None
        """How long systemd waits for a sign of life."""
        self.is_there = bool(address) or environment.get("SYSTEMD_EXEC_PID") == own
        """Whether it has started this process, and so can start it again."""
        # A name in the abstract namespace is written with @ for its leading zero byte.
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._owes_ready = False

    def starting(self, status: str) -> None:
        """Asks for more time, too. That lasts half a minute, so call it again before then."""
        self._send(_status(status), f"EXTEND_TIMEOUT_USEC={_EXTENSION_S * 1_000_000}")

    def ready(self, status: str) -> None:
        """After the start, and after each reload."""
        self._owes_ready = True
        self._send(_status(status))

    def reloading(self) -> None:
        """Type=notify-reload uses the time to tell this reload from an earlier one."""
        self._owes_ready = False
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def alive(self) -> None:
        if self.watchdog_s is not None:
            self._send("WATCHDOG=1")
        elif self._owes_ready:
            self._send()

    def stopping(self, status: str) -> None:
        self._owes_ready = False
        self._send("STOPPING=1", _status(status))

    def _send(self, *lines: str) -> None:
        """Never waits. A READY that a busy systemd cannot take goes with the next message; the rest can be missed."""
        if not self._address:
            return
        text = "\n".join(["READY=1", *lines] if self._owes_ready else lines)
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(text.encode(errors="replace"), self._address)
        except OSError:
            return
        self._owes_ready = False


def _status(text: str) -> str:
    """A second line would be read as another message."""
    return "STATUS=" + " ".join(text.split())[:500]
