"""Runs a command's module, and turns its result into an exit status."""

import gc
import importlib
import os
import sys

import typer

_YOUNG_OBJECTS = 50_000
"""A railway is millions of long-lived objects, which the default settings would search again and again."""


def run(command: str, *arguments: object) -> None:
    """`command` is a module, whose `run` is called, or MODULE:FUNCTION."""
    from railml import InputError
    from tools._show.terminal import note

    gc.set_threshold(_YOUNG_OBJECTS, 50, 1000)
    try:
        module, _, function = command.partition(":")
        status = getattr(importlib.import_module(f"tools._commands.{module}"), function or "run")(*arguments)
        sys.stdout.flush()
    except InputError as error:
        note(f"error: {error}")
        status = 2
    except BrokenPipeError:
        # Whoever read the output, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    raise typer.Exit(status)
