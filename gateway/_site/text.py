"""Reads a text file in whatever encoding and line ends an editor or spreadsheet gave it, or packed with gzip."""

import gzip
import sys
import zlib
from pathlib import Path

from railml import InputError, decode_text

_GZIP = b"\x1f\x8b"


def read_text(path: Path, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: this gzip file is damaged or cut off; fetch it again") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: it is larger than the limit of {max_bytes // 1_000_000} MB for such a file")
    text = decode_text(data)
    if not text.isascii() and b"\0" not in data and len(text) == len(data):
        name = "".join(letter if letter.isprintable() else "?" for letter in str(path))
        cure = "if names look wrong, save it as UTF-8"
        print(f"warning: {name}: it is not UTF-8, and is read as Windows-1252; {cure}", file=sys.stderr, flush=True)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
