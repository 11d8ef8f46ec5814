"""A folder that stands in for the reader's clone, with OVM installed already."""

import shlex
import shutil
import sys
from pathlib import Path

from tools._tutorial.page import ROOT

REFERENCE_FEED = Path("real", "caltrain", "gtfs-2026.zip")
"""Where the folder that OVM_REFERENCE_DATA names has the tutorial's feed."""

# A program that is started in the background inherits an order to ignore Ctrl-C, which a reader's has not.
_OVM = "import signal, tools; signal.signal(signal.SIGINT, signal.default_int_handler); tools.main()"


def make_clone(folder: Path, feed: Path | None) -> None:
    """The Makefile is the real one. With a `feed`, `curl` copies that file and asks no server."""
    programs = folder / ".venv" / "bin"
    programs.mkdir(parents=True)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    # The Makefile looks into the packages' folders. Empty ones hide no package from Python.
    for package in ROOT.glob("*/__init__.py"):
        (folder / package.parent.name).mkdir()
    python = f"PYTHONPATH={shlex.quote(str(ROOT))} exec {shlex.quote(sys.executable)}"
    _script(programs / "python", f'{python} "$@"')
    _script(programs / "ovm", f'{python} -c {shlex.quote(_OVM)} "$@"')
    (programs / "activate").write_text(f"PATH={shlex.quote(str(programs))}:$PATH\n")
    if feed is not None:
        _script(programs / "curl", f'while [ "$1" != -o ]; do shift || exit; done; cp {shlex.quote(str(feed))} "$2"')
    # This mark is newer than the files above, so make installs nothing.
    (folder / ".venv" / "product").touch()


def _script(path: Path, line: str) -> None:
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)
