"""The way to the site's SFERA broker."""

import os
import ssl
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator

from gateway._service import Access, Broker
from gateway._site import Table, Text, read_toml, readable
from railml import InputError

FORMAT = 1
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILES = ("ca", "certificate", "private_key")


class _Credentials(Table):
    format: Annotated[int, AfterValidator(lambda number: readable(number, FORMAT))] = FORMAT
    user: Text | None = None
    password: Text | None = None
    ca: str | None = None
    certificate: str | None = None
    private_key: str | None = None


def access_of(url: str | None, path: Path | None) -> Access | None:
    """What the file does not give is taken from the environment, like OVM_SFERA_PASSWORD."""
    if url is None:
        if path is not None:
            raise InputError("--sfera-credentials needs --sfera mqtts://HOST:PORT")
        return None
    if "@" in url:
        raise InputError("--sfera: others can read a command line; give user and password with --sfera-credentials")
    try:
        parts = urlsplit(url)
        host = parts.hostname
        port = parts.port or _PORTS[parts.scheme]
        prefix = unquote(parts.path).strip("/")
        if not host or parts.scheme not in _PORTS or parts.query or "+" in prefix or "#" in url + prefix:
            raise ValueError(url)
    except (ValueError, KeyError):
        raise InputError(f"--sfera {url}: write it as mqtt://HOST:PORT, or as mqtts://HOST:PORT for TLS") from None
    filed = {} if path is None else read_toml(path, _Credentials).model_dump()
    given = {}
    for name in ("user", "password", *_FILES):
        if value := filed.get(name):
            given[name] = str((path or Path()).parent / value) if name in _FILES else value
        elif value := os.environ.get(f"OVM_SFERA_{name.upper()}"):
            given[name] = value
    where = str(path or "OVM_SFERA_*")
    if "password" in given and "user" not in given:
        raise InputError(f"{where}: there is a password and no user; add the user")
    if parts.scheme == "mqtt" and given.keys() & {*_FILES}:
        raise InputError(f"{where}: certificates are for TLS; write --sfera mqtts://...")
    tls = _tls(where, given) if parts.scheme == "mqtts" else None
    return Access(host, port, prefix and f"{prefix}/", given.get("user"), given.get("password"), tls)


def refusal(broker: Broker) -> InputError:
    cure = "check user, password and ca in --sfera-credentials, or in OVM_SFERA_USER and the like"
    return InputError(f"--sfera {broker.access}: {broker.fault}; {cure if broker.refused else 'start the broker'}")


def _tls(where: str, given: dict[str, str]) -> ssl.SSLContext:
    name = "ca"
    try:
        context = ssl.create_default_context(cafile=given.get(name))
        if (name := "certificate") in given:
            context.load_cert_chain(given[name], given.get("private_key"), password="")
    except OSError as error:
        cure = "give PEM files, and a key without a passphrase"
        raise InputError(f"{where}: {name} = {given.get(name)} cannot be used: {error}; {cure}") from error
    return context
