"""Results go to standard output, and all else to standard error.

Users' text is never read as markup, and a figure that was rounded to zero is printed without a sign.
"""

import json
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from railml import InputError

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_ZERO_IN_COLUMN = re.compile(r"(?<![^\s(])[-+](?=0(\.0+)?(?![\w:]|\.\d))")
"""The sign of a figure that was rounded to nothing, as in "-0%". A delay of "+0:00" keeps its sign."""
_ZERO_IN_TEXT = re.compile(r"(?<![^\s(])[-+](?=0\.0+(?![\w:]|\.\d)|0(%| (s|min|m|km|km/h|kWh)\b))")
"""Only with decimals or a unit, since a bare "-0" in a sentence may be a name from the user's files."""
_PIPE_COLUMNS = 160
_QUIET_S = 0.5
_REDRAW_S = 0.1


def plain(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def _shown(text: str, is_figure: bool = False) -> str:
    return (_ZERO_IN_COLUMN if is_figure else _ZERO_IN_TEXT).sub("", plain(text))


def _without_negative_zeros(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_negative_zeros(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_without_negative_zeros(own) for own in value]
    return 0.0 if isinstance(value, float) and value == 0 else value


def say(text: str = "") -> None:
    print(_shown(text))


def note(text: str) -> None:
    print(_shown(text), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(_without_negative_zeros(document), indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A column whose heading begins with > holds figures, and is aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True, padding=(0, 1))
    figures = {place for place, column in enumerate(columns) if column.startswith(">")}
    for place, column in enumerate(columns):
        table.add_column(Text(column.lstrip(">")), justify="right" if place in figures else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_shown(cell, place in figures)) for place, cell in enumerate(row)))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_COLUMNS)
    console.print(Text(_shown(title), style="bold"))
    console.print(table)
    console.print()


def csv_cell(text: str) -> str:
    """A spreadsheet would run text that begins like a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def minutes(seconds: float | None, signed: bool = False) -> str:
    if seconds is None:
        return "–"
    whole = round(seconds)
    return f"{'-' if whole < 0 else '+' * signed}{abs(whole) // 60}:{abs(whole) % 60:02}"


def _bar() -> Progress:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and nothing elsewhere. Gives a function that takes the share done."""
    with _bar() as bar:
        task = bar.add_task(what, total=1.0)
        yield lambda share: bar.update(task, completed=min(share, 0.99))


class Steps:
    """A bar for work of several steps, which appears on a terminal once that has taken a moment."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._what = ""
        self._next_s = -math.inf

    def show(self, what: str, share: float | None) -> None:
        """A share of 1 ends the work. The bar comes back for any that follows."""
        now_s = time.monotonic()
        if share == 1:
            self.close()
        elif share is not None and self._next_s == -math.inf:
            self._next_s = now_s + _QUIET_S
        elif (share is None or now_s >= self._next_s) and sys.stderr.isatty():
            self._next_s = now_s + _REDRAW_S
            if self._bar is None:
                self._bar = _bar()
                self._bar.start()
            if what != self._what or not self._bar.task_ids:
                for task in self._bar.task_ids:
                    self._bar.remove_task(task)
                self._bar.add_task(plain(what), total=None if share is None else 1.0)
                self._what = what
            self._bar.update(self._bar.task_ids[0], completed=min(share or 0.0, 0.99))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._next_s = -math.inf


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another place") from error
