"""What may be late at boot, or still be held by a gateway that is dying: a name, an address, a port, the state file."""

import asyncio
import errno
import os
import socket
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from railml import InputError

_T = TypeVar("_T")

BY_HAND_S = 5.0
"""Long enough for a killed process to let go, and short for someone who has mistyped."""
UNDER_SYSTEMD_S = 30.0
TRY_AGAIN = 75
"""The exit status EX_TEMPFAIL. systemd is told not to restart after status 2, which is for bad input."""
_RETRY_S = 0.1


class LateError(InputError):
    """It may mend by itself."""


async def patiently(attempt: Callable[[], Awaitable[_T]], patience_s: float, tell: Callable[[str], None]) -> _T:
    """Tries again after each LateError, and raises the last. `tell` is given the first."""
    until_s = time.monotonic() + patience_s
    is_told = False
    while True:
        try:
            return await attempt()
        except LateError as error:
            if time.monotonic() >= until_s:
                raise
            if not is_told:
                tell(f"Trying for {patience_s:g} s: {error}")
            is_told = True
        await asyncio.sleep(_RETRY_S)


def refusal_of(where: str, error: OSError) -> InputError:
    """For an address or a file that cannot be opened."""
    cause = os.strerror(error.errno) if error.errno is not None and error.errno > 0 else str(error)
    is_late = isinstance(error, socket.gaierror) or error.errno in (errno.EADDRINUSE, errno.EADDRNOTAVAIL)
    return (LateError if is_late else InputError)(f"{where}: {cause}; choose another")
