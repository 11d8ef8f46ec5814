"""Reads a TOML file into a model, with messages that say where a mistake is."""

import difflib
import re
import tomllib
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from gateway._site.text import read_text
from railml import InputError

MAX_BYTES = 20_000_000
_Model = TypeVar("_Model", bound=BaseModel)

Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
Texts = Annotated[
    list[str],
    BeforeValidator(lambda v: [str(item) for item in v] if isinstance(v, list) else [v] if isinstance(v, str) else v),
]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def readable(number: int, newest: int) -> int:
    """Checks a file's `format`."""
    if not 1 <= number <= newest:
        raise ValueError(f"this OVM reads format {newest}; use a newer OVM")
    return number


def suggestion(word: str, known: Sequence[str]) -> str:
    near = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f'; did you mean "{near[0]}"?' if near else ""


def toml_text(path: Path) -> str:
    """Text that was copied from a web page has no-break spaces."""
    return read_text(path, MAX_BYTES).replace("\xa0", " ")


def read_toml(path: Path, model: type[_Model]) -> _Model:
    text = toml_text(path)
    try:
        return model.model_validate(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        hint = "; write a path with / or between single quotes" if "\\" in text else "; text needs straight quotes"
        raise InputError(f"{path}{':' + line[1] if line else ''}: this is not valid TOML: {error}{hint}") from error
    except ValidationError as error:
        raise InputError("\n".join(_explain(path, text, model, fault) for fault in error.errors()[:20])) from error


class Places:
    """Names the file and line of a key, for a fault that shows only after the file has been read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text = toml_text(path)
        self._tables: dict[str, list[int]] = {}

    def of(self, *keys: str | int) -> str:
        """`keys` are a list of tables, an index into it, and a key there."""
        table, index, *rest = keys
        assert isinstance(table, str) and isinstance(index, int)
        if table not in self._tables:
            heads = re.finditer(rf"^[ \t]*\[\[[ \t]*{table}[ \t]*\]\]", self._text, re.M)
            self._tables[table] = [head.start() for head in heads]
        if index >= len(starts := self._tables[table]):
            return f"{self._path}{_line(self._text, keys)}"
        after = self._text.find("\n[", starts[index] + 1)
        inside = _line(self._text[starts[index] : after if after > 0 else None], rest) or ":1"
        return f"{self._path}:{bisect_left(self._breaks, starts[index]) + int(inside[1:])}"

    @cached_property
    def _breaks(self) -> list[int]:
        return [found.start() for found in re.finditer("\n", self._text)]


def _explain(path: Path, text: str, model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    keys = [part for part in fault["loc"] if isinstance(part, str)]
    where = f"{path}{_line(text, fault['loc'])}"
    name = ".".join(keys)
    if fault["type"] == "missing":
        return f'{where}: the key "{name}" is missing; add it'
    if fault["type"] == "extra_forbidden":
        everywhere = list(_all_keys(model))
        own = [key.rpartition(".")[2] for key in everywhere if key.rpartition(".")[0] == ".".join(keys[:-1])]
        if moved := next((key for key in everywhere if key.rpartition(".")[2] == keys[-1]), None):
            table = moved.rpartition(".")[0]
            return f'{where}: unknown key "{name}"; it belongs ' + (
                f"under [{table}]" if table else "above the first table"
            )
        return f'{where}: unknown key "{name}"' + (suggestion(keys[-1], own) or f"; the keys here are {', '.join(own)}")
    # A wrong key is nearly a right one, and must stay out of logs.
    value = (
        ""
        if {"key", "password", "headers", "url", "requestor"} & {*keys} or isinstance(fault["input"], dict | list)
        else f" = {str(fault['input'])[:60]}"
    )
    return f"{where}: {name}{value}: {fault['msg'].removeprefix('Value error, ')}"


def _all_keys(table: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in table.model_fields.items():
        keys.append(prefix + (field.alias or name))
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += _all_keys(kind, f"{prefix}{name}.")
    return keys


def _line(text: str, keys: Sequence[str | int]) -> str:
    """Looks for each key in turn after the one before, since the TOML reader keeps no positions."""
    at = None
    for key, after in zip(keys, [*keys[1:], ""], strict=False):
        if isinstance(key, str):
            pattern = re.compile(rf"""^[ \t\[]*["']?{re.escape(key)}["']?[ \t]*[=\].]""", re.M)
            found = [match.start() for match in pattern.finditer(text, at or 0)]
            at = found[min(after if isinstance(after, int) else 0, len(found) - 1)] if found else at
    return "" if at is None else f":{text.count(chr(10), 0, at) + 1}"
