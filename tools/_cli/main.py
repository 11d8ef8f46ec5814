"""Puts the commands together."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer
from typer import Option

from tools._cli import priorities, secrets, service, studies

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(studies.app)
app.add_typer(service.app)
app.add_typer(priorities.app, name="priorities")
app.add_typer(secrets.keys, name="keys")
app.add_typer(secrets.tokens, name="tokens")


def run_command(arguments: Sequence[str]) -> None:
    """Raises SystemExit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(args=arguments, prog_name="ovm")


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ovm {version('ovm')}")
        raise typer.Exit


@app.callback()
def _ovm(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """OVM keeps trains away from red signals, by sending target points to their driver advisory systems (DAS).

    It is advisory and never controls signalling. Start with: ovm demo
    """
