"""The files of a recording. The one in use has the given name, and earlier ones are numbered."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from gateway._capture import reader

Opener = Callable[[Path], BinaryIO]


def overwrite(path: Path) -> BinaryIO:
    return path.open("wb")


class Files:
    """Of the numbered files the newest `keep` stay. With None, a file of that name is overwritten instead.

    Every method raises OSError.
    """

    def __init__(self, path: Path, keep: int | None, opener: Opener) -> None:
        if keep is not None and path.is_file():
            with path.open("rb") as file:
                # A crash or a full disk may have left less than the first block.
                if not reader.SECTION.to_bytes(4).startswith(file.read(4)):
                    raise FileExistsError("it exists, and is no recording")
        self._path = path
        self._keep = keep
        self._opener = opener
        self._file: BinaryIO | None = None
        self.next(deletes_oldest=True)

    def next(self, deletes_oldest: bool) -> None:
        self.close()
        path = self._path
        if self._keep is not None and path.is_file() and path.stat().st_size:
            pattern = re.compile(rf"{re.escape(path.stem)}\.(\d{{5,}}){re.escape(path.suffix)}")
            found = (pattern.fullmatch(other.name) for other in path.parent.iterdir())
            names = {int(match[1]): match[0] for match in found if match}
            path.rename(path.with_name(f"{path.stem}.{max(names, default=0) + 1:05}{path.suffix}"))
            surplus = max(len(names) + 1 - self._keep, 0) if deletes_oldest else 0
            for number in sorted(names)[:surplus]:
                path.with_name(names[number]).unlink()
        self._file = self._opener(path)

    def write(self, data: bytes) -> None:
        """After `close`, it is dropped."""
        if data and self._file is not None:
            self._file.write(data)
            self._file.flush()

    def close(self) -> None:
        file = self._file
        self._file = None
        if file is not None:
            file.close()
