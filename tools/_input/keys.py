"""The files of secrets: the units' keys, and the dispatchers' tokens."""

import os
import re
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from gateway._control import token_digest
from gateway._ground import Permit
from gateway._site import Table, Texts, read_text, read_toml, readable
from railml import InputError

FORMAT = 1
READ_ONLY_FORMAT = 2
"""Of a tokens file that has a read-only token. An OVM that knows none refuses the file, and so grants nothing."""
KEY_BYTES = 32
_Format = Annotated[int, AfterValidator(lambda number: readable(number, FORMAT))]


def _hex(text: str) -> str:
    digits = re.sub(r"^0[xX]|[\s:]", "", text.strip())
    if not re.fullmatch(r"(?:[0-9a-fA-F]{2}){16,64}", digits):
        raise ValueError("it must be 32 to 128 hexadecimal digits, and an even number of them")
    return digits.lower()


class _Unit(Table):
    id: int = Field(ge=0, lt=1 << 32)
    key: Annotated[str, AfterValidator(_hex)]
    trains: Texts = ["*"]


class _Keys(Table):
    format: _Format = FORMAT
    unit: list[_Unit] = []


class Token(Table):
    who: str = Field(min_length=1, max_length=200)
    sha256: Annotated[str, AfterValidator(_hex)]
    read_only: bool = False


class _Tokens(Table):
    format: Annotated[int, AfterValidator(lambda number: readable(number, READ_ONLY_FORMAT))] = FORMAT
    token: list[Token] = []


class Holders(NamedTuple):
    """Their names, by the token's digest."""

    full: dict[str, str]
    read_only: dict[str, str]


def read_keys(path: Path) -> dict[int, Permit]:
    permits = {}
    for unit in read_toml(path, _Keys).unit:
        if unit.id in permits:
            raise InputError(f"{path}: unit {unit.id} is listed twice; keep one of the two")
        permits[unit.id] = Permit(key=bytes.fromhex(unit.key), trains=tuple(unit.trains))
    return permits


def read_tokens(path: Path | None) -> Holders:
    """The token in OVM_TOKEN counts too."""
    holders = Holders(full={}, read_only={})
    if own := os.environ.get("OVM_TOKEN", "").strip():
        holders.full[token_digest(own)] = "OVM_TOKEN"
    for token in [] if path is None else filed_tokens(path):
        (holders.read_only if token.read_only else holders.full)[token.sha256] = token.who
    return holders


def filed_tokens(path: Path) -> list[Token]:
    return read_toml(path, _Tokens).token


def read_token(path: Path | None) -> str:
    """The one that a client sends: from a file, or else from OVM_TOKEN. It may be empty."""
    token = (os.environ.get("OVM_TOKEN", "") if path is None else read_text(path, 1_000_000)).strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{path or 'OVM_TOKEN'}: it must hold the one line that ovm tokens add printed")
    return token
