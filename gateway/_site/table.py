"""Rows from a JSON list or a CSV file, as a spreadsheet in any locale writes it."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gateway._site.text import read_text
from railml import InputError

MAX_BYTES = 20_000_000
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 30
_DIGITS = re.compile(r"[-+\u2212\d\s.,'eE]+")

Column = str | tuple[str, ...]
"""A name, or several of which any will do."""


@dataclass(frozen=True)
class Row:
    """`decimal` is the decimal mark, where the file's other numbers settle it."""

    where: str
    cells: dict[str, object]
    decimal: str | None = "."

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return "" if value is None else str(value).strip()

    def number(self, column: str, is_small: bool = False) -> float:
        """One that `is_small` has no thousands, so any mark in it is the decimal one."""
        value = self.cells.get(column)
        text = self.text(column)
        if not text:
            raise InputError(f"{self.where}: {column} is missing; add it")
        if is_small:
            text = text.replace(",", ".").replace("\u2212", "-")
        elif isinstance(value, str):
            text = re.sub(r"(?<=\d)[ \u00a0\u202f'](?=\d{3})", "", text).replace("\u2212", "-")
            mark = _decimal_mark(text) or self.decimal
            if mark is None and re.search(r"[.,]", text):
                raise InputError(
                    f'{self.where}: {column} "{text}" could have a decimal mark or a thousands separator; '
                    "write it without separators, or with one or two decimals"
                )
            text = text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", text, re.ASCII):
            raise InputError(f'{self.where}: {column} "{self.text(column)[:40]}" is not a number')
        return float(text)


Skip = Callable[[str, str], None]
"""Is told where a row is, and why it cannot be read."""


def _refuse(where: str, why: str) -> None:
    raise InputError(f"{where}: {why}")


def read_rows(
    path: Path, required: tuple[Column, ...], numeric: tuple[str, ...], skip: Skip = _refuse, max_bytes: int = MAX_BYTES
) -> list[Row]:
    """The header is the first line that has all the required columns."""
    text = read_text(path, max_bytes)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if re.match(r"\s*(\[\s*[\]{\"\d\[]|\{)", text) or (path.suffix.lower() == ".json" and "[" in text[:100]):
        return list(_json_rows(path, text, skip))
    delimiter, rows = _csv_rows(path, _quotes_closed(text), required, skip)
    # A cell that is no number says nothing of the others.
    cells = {row.text(column) for row in rows for column in numeric if column in row.cells}
    numbers = list(filter(_DIGITS.fullmatch, cells))
    marks = {_decimal_mark(number) for number in numbers} - {None}
    decimal = marks.pop() if len(marks) == 1 else None
    if decimal is None and delimiter == "," and not any("," in number for number in numbers):
        decimal = "."
    return [Row(row.where, row.cells, decimal) for row in rows]


def _decimal_mark(text: str) -> str | None:
    """The mark that a number must be using, or None if it has none or could be read both ways, like 8.050."""
    marks = re.findall(r"[.,]", text)
    if not marks or re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
        return None
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+", text):
        return "." if marks[0] == "," else ","
    return str(marks[-1])


def _is_comment(cell: str) -> bool:
    """A spreadsheet's errors begin with # too, and must not make their row vanish."""
    return cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell.strip())


@lru_cache(maxsize=4096)
def _name(heading: str) -> str:
    return re.sub(r"[\s()\[\]/-]+", "_", heading.casefold()).strip("_")


def _quotes_closed(text: str) -> str:
    """A quote that is never closed would take all the rows after it into one cell."""
    if text.count('"') % 2 == 0:
        return text
    return "\n".join(line + '"' * (line.count('"') % 2) for line in text.splitlines())


def _json_rows(path: Path, text: str, skip: Skip) -> Iterator[Row]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: this is not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: this JSON is nested too deeply, or has a number that is too long") from error
    if not isinstance(document, list):
        raise InputError(f"{path}: the JSON must be a list with one object for each row; put it between [ and ]")
    for number, item in enumerate(document, 1):
        where = f"{path}: entry {number}"
        if isinstance(item, dict):
            yield Row(where, {_name(key): value for key, value in item.items()}, None)
        else:
            skip(where, "it must be an object with named values")


class _Record(NamedTuple):
    """`line` is the one on which it ends. With a `fault` it has no cells."""

    line: int
    cells: list[str]
    fault: str = ""


def _records(lines: Sequence[str], delimiter: str, before: int = 0) -> Iterator[_Record]:
    """`before` counts the file's lines before these."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while (start := reader.line_num) < len(lines):
        try:
            cells = next(reader)
        except csv.Error as error:
            yield _Record(before + reader.line_num, [], f"this is not valid CSV: {error}")
            continue
        if reader.line_num > start + 1 and _holds_rows(lines[start : reader.line_num], delimiter):
            for index in range(start, reader.line_num):
                yield from _records([lines[index]], delimiter, before + index)
        else:
            yield _Record(before + reader.line_num, cells)


def _holds_rows(lines: Sequence[str], delimiter: str) -> bool:
    """Whether the lines of one record are rows between two stray quotes, and not a cell with line breaks."""
    counts = {line.count(delimiter) for line in lines if line.strip()}
    return len(counts) == 1 and min(counts) > 1


def _is_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    return len(cells) == len(header) and all(_name(cell) == name for cell, name in zip(cells, header, strict=True))


def _csv_rows(path: Path, text: str, required: tuple[Column, ...], skip: Skip) -> tuple[str, list[Row]]:
    choices = [(column,) if isinstance(column, str) else column for column in required]
    lines = io.StringIO(text).readlines()
    for delimiter in _DELIMITERS:
        header: list[str] = []
        rows = []
        for line, cells, fault in _records(lines, delimiter):
            where = f"{path}:{line}"
            if not header:
                names = [_name(cell) for cell in cells]
                if all(set(names).intersection(own) for own in choices):
                    header = names
                    if twice := [name for name in names if name and names.count(name) > 1]:
                        raise InputError(f'{where}: the column "{twice[0]}" is there twice; remove one')
                elif line > _HEADER_WITHIN_LINES:
                    break
            elif fault:
                skip(where, fault)
            elif any(map(_name, cells)) and not (_is_header(cells, header) or _is_comment(cells[0])):
                if any(map(_name, cells[len(header) :])):
                    cure = "if a number has a decimal comma, put it in quotes or separate with semicolons"
                    skip(where, f"the row has more cells than the header; {cure}")
                else:
                    rows.append(Row(where, dict(zip(header, cells, strict=False))))
        if header:
            return delimiter, rows
    wanted = ", ".join(" or ".join(own[:3]) for own in choices)
    raise InputError(f"{path}: found neither a JSON list nor a CSV header with the columns {wanted}")
