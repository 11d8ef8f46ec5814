"""Keeps a model with its railways in one file, so that a gateway need not build them again after a crash.

    OVM railway 1 | key | checksum | length of the first part | the railway in use | the model and other railways

Both parts are pickles, and the second refers to the objects of the first. The first can be read alone, so it goes to
a worker process as it is. A file that is missing, stale, damaged or another user's is as good as none.
"""

import gc
import hashlib
import io
import os
import pickle
import struct
import sys
import tempfile
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ovm
from ovm import Railway
from railml._cache import is_private, stamps
from railml._model import Model
from railml._options import Options

_MAGIC = b"OVM railway 1\n"
_HEAD = struct.Struct(f"<{len(_MAGIC)}s32s32sQ")


class Keeping(NamedTuple):
    """The file. `found` is given the pickle of the railway in use as soon as that has been read and checked."""

    path: Path
    found: Callable[[bytes], object] = lambda pickled: None


class Kept(NamedTuple):
    """`railways` are by whatever their maker knows them by. `pickled` is `in_use`, which is one of them."""

    model: Model
    railways: Mapping[Hashable, Railway]
    in_use: Railway
    pickled: bytes


class Keeper:
    """Make it before the files are read. One that changes meanwhile then has another key at the next start."""

    def __init__(self, keeping: Keeping, files: Iterable[Path], options: Options) -> None:
        self.path = keeping.path
        self._found = keeping.found
        sources = _own_code(), [(str(file), stamps(file)) for file in files], options
        self._key = hashlib.sha256(repr(sources).encode(errors="replace")).digest()

    def load(self) -> Kept | None:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return self._load()
        except Exception:
            # Unpickling can raise nearly anything, as when a library has changed.
            return None
        finally:
            if collecting:
                gc.enable()

    def _load(self) -> Kept | None:
        with self.path.open("rb") as file:
            magic, key, checksum, length = _HEAD.unpack(file.read(_HEAD.size))
            if magic != _MAGIC or key != self._key or not is_private(os.fstat(file.fileno())):
                return None
            data = file.read()
        if _checksum(data, length) != checksum:
            return None
        self._found(pickled := data[:length])
        reader = pickle.Unpickler(io.BytesIO(data))
        in_use = reader.load()
        model, railways = reader.load()
        return Kept(model=model, railways=railways, in_use=in_use, pickled=pickled)

    def save(self, model: Model, railways: Mapping[Hashable, Railway], in_use: Railway) -> bytes:
        """Gives `in_use` pickled. The file appears whole or not at all. Raises OSError."""
        # The first cycle needs the stock, which takes longer to work out than to read.
        _ = in_use._stock
        buffer = io.BytesIO()
        writer = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
        writer.dump(in_use)
        length = buffer.tell()
        writer.dump((model, dict(railways)))
        data = buffer.getvalue()
        prefix = f"{self.path.name}.draft-"
        # A process that was killed while it saved has left its draft.
        for left in self.path.parent.iterdir():
            if left.name.startswith(prefix):
                left.unlink(missing_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=self.path.parent, prefix=prefix)
        try:
            with open(descriptor, "wb") as file:
                file.write(_HEAD.pack(_MAGIC, self._key, _checksum(data, length), length))
                file.write(data)
            os.replace(draft, self.path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(draft)
        return data[:length]


def _checksum(data: bytes, length: int) -> bytes:
    digest = hashlib.sha256(data)
    digest.update(str(length).encode())
    return digest.digest()


@cache
def _own_code() -> str:
    """All of the core counts, since a feed's working times come from its running times."""
    digest = hashlib.sha256(f"{sys.version} {np.__version__}".encode())
    for package in (Path(__file__).parent, Path(ovm.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
