"""The `ovm` command. Its public interface is the command line, and `main` to run it from Python."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from tools._cli.signals import guarded_start

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command and raises SystemExit: 0 done, 1 a check failed, 2 bad input or usage."""
    given = sys.argv[1:] if arguments is None else list(arguments)
    # The imports take a second or two, and a gateway must not die of a signal meanwhile.
    with guarded_start() if given[:1] == ["serve"] else nullcontext():
        from tools._cli.main import run_command

        run_command(given)
