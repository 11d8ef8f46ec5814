"""Values on the command line."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from railml import InputError


def address(option: str, text: str) -> tuple[str, int]:
    parts = re.fullmatch(r"(?:\[(.+)\]:|([^:]*):)?([0-9]{1,5})", text)
    if parts is None or int(parts[3]) > 65535:
        raise InputError(f"{option} {text}: write it as HOST:PORT, like 127.0.0.1:4770 or [::1]:4770")
    return parts[1] or parts[2] or "127.0.0.1", int(parts[3])


def control_url(text: str, secure: bool) -> str:
    """A client's way to a control port. It is `secure` if an authority has been named, which only TLS can use."""
    url = text if "://" in text else f"{'https' if secure else 'http'}://{text}"
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError(text)
    except ValueError:
        raise InputError(f"{text}: write the gateway's --control address, like http://127.0.0.1:4771") from None
    if secure and parts.scheme == "http":
        raise InputError(f"{text}: --ca is for TLS; write https://, or leave --ca out")
    return url.rstrip("/")


def delays(texts: Sequence[str]) -> dict[str, float]:
    found = {}
    for text in texts:
        number, _, seconds = text.rpartition("=")
        try:
            found[number] = float(seconds)
        except ValueError:
            found[number] = math.nan
        if not number or not 0 <= found[number] <= 86_400:
            raise InputError(f"--delay {text}: write it as TRAIN=SECONDS, like 2572=300, with 0 to 86400 seconds")
    return found


def keep_apart(inputs: Iterable[Path | str | None], outputs: Iterable[Path | None]) -> None:
    """Refuses an output that would overwrite an input, or another output."""
    taken = {Path(path).resolve() for path in inputs if path is not None}
    for path in (path for path in outputs if path is not None and not (path.exists() and not path.is_file())):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command uses that file for something else; choose another name")
        taken.add(path.resolve())
