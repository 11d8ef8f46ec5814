"""A table that holds a copy of one of the ground's dictionaries, with each value as JSON."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from pydantic import TypeAdapter

from gateway._store.writer import Writer

_T = TypeVar("_T")


class Mirror(Generic[_T]):
    def __init__(self, writer: Writer, table: str, values: TypeAdapter[_T]) -> None:
        self._writer = writer
        self._table = table
        self._values = values
        self.saved: dict[str, _T] = {key: values.validate_json(text) for key, text in writer.rows(table)}

    def keep(self, present: Mapping[str, _T]) -> None:
        """Only what has changed goes to the writer."""
        if present == self.saved:
            return
        for key in self.saved.keys() - present.keys():
            self._writer.delete(self._table, key)
        for key, value in present.items():
            if self.saved.get(key) != value:
                self._writer.put(self._table, (key, self._values.dump_json(value).decode()))
        self.saved = dict(present)
