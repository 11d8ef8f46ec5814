"""What a gateway allows on addresses that other machines can reach, and what it warns of."""

import ipaddress
import socket

from gateway._ground import Address
from gateway._service import Access
from gateway._sfera import can_be_named
from ovm import Railway
from railml import InputError
from tools._options import Readers, Serving
from tools._serving.patience import LateError
from tools._show.terminal import note


def is_loopback(host_and_port: Address) -> bool:
    try:
        found = socket.getaddrinfo(*host_and_port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        kind = LateError if isinstance(error, OSError) else InputError
        raise kind(f"{host_and_port[0]}: there is no such host; give an address of this machine") from error
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def check_units(options: Serving, on_loopback: bool) -> None:
    if not (options.insecure or options.keys or on_loopback):
        raise InputError(
            f"--listen {options.listen}: anyone who can reach this address could speak for any train; "
            "give --keys, listen on 127.0.0.1, or add --insecure if the network is trusted"
        )


def guards_reading(options: Serving, on_loopback: bool, has_tokens: bool) -> bool:
    """Whether reading from the control port needs a token. It is settled once, so an emptied file opens nothing."""
    where = f"--control {options.control}"
    cure = "make one with ovm tokens add tokens.toml NAME --read-only, and give --tokens tokens.toml"
    if options.readers is Readers.TOKEN and not has_tokens:
        raise InputError(f"--readers token: there are no tokens, so nobody could read; {cure}")
    if on_loopback:
        return options.readers is Readers.TOKEN
    is_guarded = has_tokens and options.readers is not Readers.ANYONE
    if options.readers is Readers.AUTO and not has_tokens:
        if options.tls_cert is not None:
            raise InputError(f"{where}: beyond loopback, reading needs a token; {cure}, or add --readers anyone")
        # Such a command line is older than tokens for reading, and must go on working.
        note(f"warning: {where} has no tokens, so anyone who reaches it can read everything; {cure}")
    if options.tls_cert is None:
        exposed = "the tokens and all that is read" if has_tokens else "all that is read"
        note(f"warning: {where} is plain HTTP, so the network sees {exposed}; give --tls-cert and --tls-key")
    if is_guarded and options.readers is Readers.AUTO:
        note(f"note: {where} is beyond loopback, so reading needs a token; --readers anyone lets all read")
    return is_guarded


def mention_sfera(access: Access, railway: Railway) -> None:
    if access.tls is None and not (access.host == "localhost" or access.host.startswith(("127.", "::1"))):
        note(f"warning: --sfera {access} is not encrypted; use mqtts://")
    if numbers := sorted({train.number for train in railway.trains.values() if not can_be_named(train.number)}):
        note(f"warning: SFERA train numbers have at most 8 characters and no / + #, unlike: {', '.join(numbers[:5])}")
