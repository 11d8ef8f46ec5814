"""A real broker on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import suppress

import pytest


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin") or pytest.skip(f"install {name}")


class Mosquitto:
    def __init__(self, folder, settings="listener 8883\nallow_anonymous true\nset_tcp_nodelay true\n"):
        with socket.socket() as free, socket.socket() as other:
            free.bind(("127.0.0.1", 0))
            other.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
            self.websocket_port = other.getsockname()[1]
        self._command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]
        settings = settings.replace("listener 8883", f"listener {self.port} 127.0.0.1")
        settings = settings.replace("listener 8443", f"listener {self.websocket_port} 127.0.0.1\nsocket_domain ipv4")
        self._last_port = self.websocket_port if "websockets" in settings else self.port
        self._command[2].write_text(f"user {getpass.getuser()}\n{settings}")
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        for _ in range(500):
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._last_port), 1):
                return self
            time.sleep(0.02)
        self.__exit__()
        raise TimeoutError("Mosquitto did not start")

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait(10)

    def signal(self, number):
        self._process.send_signal(number)

    def restart(self):
        self.__exit__()
        self.__enter__()
