"""Reads keys, tokens and certificates again when their files change. A disk can hang, so a thread does all of it."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from railml import InputError

_T = TypeVar("_T")
_log = logging.getLogger("ovm.gateway")
_LOOK_S = 0.5
_SETTLE_S = 0.5
"""A file is read once it has not changed for so long, so that an editor's half-written one revokes nobody."""


class _Stamp(NamedTuple):
    inode: int
    size: int
    modified_ns: int
    changed_ns: int
    """Also when it is given another owner or mode, which may be what makes it readable."""


class Watched(Generic[_T]):
    """What `read` makes of some files, which is read here for the first time. `read` raises InputError."""

    def __init__(self, paths: Sequence[Path | None], read: Callable[[], _T]) -> None:
        self.paths = [path for path in paths if path is not None]
        self.read = read
        # The stamps come first, so that a change at any time of the start is noticed afterwards.
        self.seen = self.stamps()
        self.first = read()
        self.take: Callable[[_T], None] = lambda _: None
        """Is called on the event loop with each new result."""

    def stamps(self) -> list[_Stamp | None]:
        return [_stamp(path) for path in self.paths]


class Watcher:
    """`reread` is called on the event loop once all has been read that `read_all` asked for."""

    def __init__(self, watched: Sequence[Watched[Any]], reread: Callable[[], None]) -> None:
        self._watched = [own for own in watched if own.paths]
        self._reread = reread
        self._loop = asyncio.get_running_loop()
        self._asked = threading.Event()
        self._is_ending = False

    def read_all(self) -> None:
        """Whether they have changed or not."""
        self._asked.set()

    @contextmanager
    def running(self) -> Iterator[None]:
        threading.Thread(target=self._keep_watching, name="files", daemon=True).start()
        try:
            yield
        finally:
            self._is_ending = True

    def _keep_watching(self) -> None:
        while not self._is_ending:
            if is_asked := self._asked.wait(_LOOK_S):
                self._asked.clear()
            due = {own: stamps for own in self._watched if (stamps := own.stamps()) != own.seen or is_asked}
            if due:
                time.sleep(_SETTLE_S)
            for own, stamps in due.items():
                if own.stamps() == stamps:
                    own.seen = stamps
                    self._read(own)
            if is_asked:
                self._on_loop(self._reread)

    def _read(self, watched: Watched[Any]) -> None:
        try:
            contents = watched.read()
        except InputError as error:
            _log.error("the earlier contents stay in use", extra={"fields": {"cause": str(error)}})
            return
        except Exception:
            # If this thread ended, no token could be revoked any more.
            _log.exception("the earlier contents stay in use", extra={"fields": {"file": str(watched.paths[0])}})
            return

        def take() -> None:
            watched.take(contents)
            _log.info("read again", extra={"fields": {"file": str(watched.paths[0])}})

        self._on_loop(take)

    def _on_loop(self, action: Callable[[], None]) -> None:
        # The loop may have closed since this thread last looked.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(lambda: None if self._is_ending else action())


def _stamp(path: Path) -> _Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _Stamp(
        inode=status.st_ino, size=status.st_size, modified_ns=status.st_mtime_ns, changed_ns=status.st_ctime_ns
    )
