"""`ovm keys` and `ovm tokens`. A file keeps its comments, and is replaced whole, so half of it is never read."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import tomlkit
from tomlkit.items import Array

from gateway._control import token_digest
from gateway._site import toml_text
from railml import InputError
from tools._input.keys import FORMAT, KEY_BYTES, READ_ONLY_FORMAT, filed_tokens, read_keys
from tools._show.terminal import note, print_json, print_table, say


def run(action: str, path: Path, *arguments: object) -> int:
    globals()[f"_{action}"](path, *arguments)
    return 0


def _add_keys(path: Path, units: Sequence[int], trains: Sequence[str], replace: bool) -> None:
    known = read_keys(path) if path.exists() else {}
    if taken := [unit for unit in units if unit in known and not replace]:
        raise InputError(f"{path}: unit {taken[0]} has a key already; add --replace to give it a new one")
    entries: list[dict[str, object]] = []
    for unit in dict.fromkeys(units):
        patterns = list(trains or (known[unit].trains if unit in known else ["*"]))
        entries.append({"id": unit, "key": secrets.token_hex(KEY_BYTES), "trains": patterns})
    _rewrite(path, "unit", "id", [str(unit) for unit in units], entries)
    note(f"Saved in {path}. Put each key into its unit; a running gateway takes it up within two seconds.")
    for entry in entries:
        say(f"{entry['id']} {entry['key']}")


def _revoke_keys(path: Path, units: Sequence[int]) -> None:
    if unknown := set(units) - read_keys(path).keys():
        raise InputError(f"{path}: unit {min(unknown)} has no key here; see ovm keys list")
    _rewrite(path, "unit", "id", [str(unit) for unit in units], [])
    note("Revoked. A running gateway stops hearing them within two seconds.")


def _list_keys(path: Path, as_json: bool) -> None:
    permits = sorted(read_keys(path).items())
    if as_json:
        print_json({"units": [{"id": unit, "trains": permit.trains} for unit, permit in permits]})
    else:
        print_table(str(path), [">Unit", "May speak for"], ([str(unit), " ".join(p.trains)] for unit, p in permits))


def _add_token(path: Path, who: str, read_only: bool) -> None:
    if not 0 < len(who) <= 200 or not who.isprintable():
        raise InputError("the name must have 1 to 200 printable characters")
    if path.exists() and any(token.who == who for token in filed_tokens(path)):
        raise InputError(f"{path}: {who} has a token already; revoke it first")
    token = secrets.token_urlsafe(KEY_BYTES)
    entry: dict[str, object] = {"who": who, "sha256": token_digest(token)}
    if read_only:
        entry["read_only"] = True
    _rewrite(path, "token", "who", [], [entry])
    note(f"{path} holds only its digest, so the token is given only this once.")
    say(token)


def _revoke_token(path: Path, who: str) -> None:
    if not any(token.who == who for token in filed_tokens(path)):
        raise InputError(f"{path}: {who} has no token here; see ovm tokens list")
    _rewrite(path, "token", "who", [who], [])
    note("Revoked.")


def _list_tokens(path: Path) -> None:
    for token in filed_tokens(path):
        say(f"{token.who} (read-only)" if token.read_only else token.who)


def _rewrite(path: Path, table: str, field: str, drop: Sequence[str], add: Sequence[Mapping[str, object]]) -> None:
    document = tomlkit.parse(toml_text(path) if path.exists() else f"format = {FORMAT}\n")
    entries = document.setdefault(table, tomlkit.aot())
    for index in reversed([index for index, entry in enumerate(entries) if str(entry.unwrap()[field]) in drop]):
        del entries[index]
    for fields in add:
        entry = tomlkit.inline_table() if isinstance(entries, Array) else tomlkit.table()
        entry.update(fields)
        entries.append(entry)
    # A file has the lowest format that holds it, so that an older OVM reads it whenever it can.
    needed = READ_ONLY_FORMAT if any("read_only" in entry for entry in entries) else FORMAT
    if document.get("format", FORMAT) != needed:
        document["format"] = needed
    real = path.resolve()
    try:
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=real.parent, delete=False) as file:
            file.write(document.as_string())
            file.flush()
            os.fsync(file.fileno())
        if real.exists():
            shutil.copymode(real, file.name)
            with suppress(OSError, AttributeError):
                os.chown(file.name, real.stat().st_uid, real.stat().st_gid)
        os.replace(file.name, real)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another place") from error
