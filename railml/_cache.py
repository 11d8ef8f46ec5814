"""Keeps what took long to work out from files, until they or OVM change. Nothing is lost if the cache is."""

import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

import ovm

_T = TypeVar("_T")

WORTH_KEEPING_S = 1.0
MAX_BYTES = 4_000_000_000
_SUFFIX = ".ovm-cache"


def cached(folder: Path | None, files: Iterable[Path], settings: object, compute: Callable[[], _T]) -> _T:
    """The result may depend on nothing but the files, and the settings as their `repr` shows them."""
    if folder is None:
        return compute()
    key = repr((_own_code(), [(str(file), stamps(file)) for file in files], settings))
    path = folder / (hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32] + _SUFFIX)
    # Unpickling a damaged file can raise nearly anything.
    with suppress(Exception), path.open("rb") as stored:
        if is_private(os.fstat(stored.fileno())):
            result: _T = pickle.load(stored)
            with suppress(OSError):
                path.touch()
            return result
    started_s = time.monotonic()
    result = compute()
    if time.monotonic() - started_s >= WORTH_KEEPING_S:
        with suppress(OSError):
            _store(path, result)
    return result


def is_private(status: os.stat_result) -> bool:
    """A pickle can run code, so one that another user could have written is never loaded."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def stamps(path: Path) -> list[tuple[str, int, int, int]]:
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    found = ((file, file.stat()) for file in files if file.is_file() and file.suffix != _SUFFIX)
    return [(str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns) for file, status in found]


@cache
def _own_code() -> str:
    digest = hashlib.sha256(f"{sys.version} {np.__version__}".encode())
    for package in (Path(__file__).parent, Path(ovm.__file__).parent / "_railway"):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _store(path: Path, result: object) -> None:
    """Another command may be reading, so the file appears whole or not at all. The least recently used make room."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=_SUFFIX, delete=False) as draft:
        pickle.dump(result, draft, pickle.HIGHEST_PROTOCOL)
    Path(draft.name).replace(path)
    total = 0
    for entry in sorted(path.parent.glob(f"*{_SUFFIX}"), key=lambda entry: -entry.stat().st_mtime_ns):
        total += entry.stat().st_size
        if total > MAX_BYTES and entry != path:
            entry.unlink()
