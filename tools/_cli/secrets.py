"""`ovm keys` and `ovm tokens`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from tools._cli.run import run
from tools._options import Json

keys = Typer(no_args_is_help=True, help="Make, list and revoke the units' keys.")
tokens = Typer(no_args_is_help=True, help="Make, list and revoke the tokens for the control port.")

_File = Annotated[Path, Argument(metavar="F.toml")]
_Units = Annotated[list[int], Argument(metavar="UNIT...", min=0, max=2**32 - 1, help="The units' ids.")]
_Who = Annotated[str, Argument(metavar="NAME", help="The holder, as the journal is to name them.")]


@keys.command("add")
def add_keys(
    file: _File,
    units: _Units,
    train: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Only for these train numbers, like 70*. May be repeated.")
    ] = None,
    replace: Annotated[bool, Option("--replace", help="Give a unit that has a key a new one.")] = False,
) -> None:
    """Make a key for each unit, and print it."""
    run("keys", "add_keys", file, units, train or [], replace)


@keys.command("revoke")
def revoke_keys(file: _File, units: _Units) -> None:
    """Take units' keys out of the file."""
    run("keys", "revoke_keys", file, units)


@keys.command("list")
def list_keys(file: _File, as_json: Json = False) -> None:
    """Show the units and their trains, without the keys."""
    run("keys", "list_keys", file, as_json)


@tokens.command("add")
def add_token(
    file: _File,
    who: _Who,
    read_only: Annotated[bool, Option("--read-only", help="It can read everything, and give no command.")] = False,
) -> None:
    """Make a token, and print it."""
    run("keys", "add_token", file, who, read_only)


@tokens.command("revoke")
def revoke_token(file: _File, who: _Who) -> None:
    """Take a token out of the file."""
    run("keys", "revoke_token", file, who)


@tokens.command("list")
def list_tokens(file: _File) -> None:
    """Show who holds a token, and which only read."""
    run("keys", "list_tokens", file)
