"""A capture file as a command's input."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway._capture import Capture, CaptureError
from railml import InputError
from tools._show.terminal import note


@contextmanager
def open_capture(path: Path, warn: bool = True) -> Iterator[Capture]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from error
    with file:
        try:
            yield (capture := Capture(file))
        except CaptureError as error:
            raise InputError(f"{path}: {error}") from error
    for warning in capture.warnings if warn else ():
        note(f"warning: {path}: {warning}")
