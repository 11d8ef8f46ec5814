"""What signals do to a gateway until its event loop takes them over. This imports nothing that takes time."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def guarded_start() -> Iterator[None]:
    """SIGHUP asks to read files that are yet to be read, so it is ignored. SIGTERM finds nothing to close."""
    with ExitStack() as stack:
        for name, action in (("SIGHUP", signal.SIG_IGN), ("SIGTERM", _end)):
            # Windows has no SIGHUP, and only the main thread can handle signals.
            with suppress(AttributeError, ValueError):
                number = getattr(signal, name)
                if (before := signal.signal(number, action)) is not None:
                    stack.callback(signal.signal, number, before)
        yield


def _end(*_: object) -> None:
    """An exception could be swallowed by whatever is being imported."""
    os._exit(0)
