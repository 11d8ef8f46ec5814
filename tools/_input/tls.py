"""The control port's certificate and key, and the authority that its clients trust. All are PEM files."""

import ssl
from pathlib import Path

from railml import InputError

_MISMATCHES = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
"""OpenSSL gives the last for a key of another kind than the certificate's, such as RSA for an elliptic curve."""


def presenting(certificate: Path, key: Path | None) -> ssl.SSLContext:
    """For the gateway. Without `key`, the key is in the certificate's file."""
    # OpenSSL does not say which of the two files it could not use, so the certificate is first tried alone.
    _certificates("--tls-cert", certificate)
    where = f"--tls-cert {certificate}" if key is None else f"--tls-key {key}"

    def passphrase() -> str:
        """Without this, OpenSSL would wait for someone to type it."""
        cure = f"decrypt it with: openssl pkey -in {key or certificate} -out plain.key"
        raise InputError(f"{where}: the key is encrypted, and a service has nobody to ask for the passphrase; {cure}")

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password=passphrase)
    except ssl.SSLError as error:
        if error.reason in _MISMATCHES:
            cure = "give the key that it was made for, and put the gateway's own certificate before its chain"
            raise InputError(f"{where}: the key does not belong to the certificate in {certificate}; {cure}") from error
        if error.reason is not None and error.reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            cure = "make one with an RSA key of 2,048 bits or an elliptic curve, signed with SHA-256"
            raise InputError(f"--tls-cert {certificate}: it is too weak for today's TLS; {cure}") from error
        cure = "name the key's file with --tls-key" if key is None else 'it must have a line "BEGIN ... PRIVATE KEY"'
        raise InputError(f"{where}: there is no private key in PEM form in it; {cure}") from error
    except OSError as error:
        raise InputError(f"{where}: cannot be read: {error.strerror}; check the path and who may read it") from error
    return context


def trusting(authority: Path | None) -> ssl.SSLContext | None:
    """For a client, which then trusts this authority and no other."""
    return None if authority is None else _certificates("--ca", authority)


def _certificates(option: str, path: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=path)
    except ssl.SSLError as error:
        cure = f"if it is in DER form, convert it with: openssl x509 -inform der -in {path} -out new.pem"
        raise InputError(f"{option} {path}: there is no whole certificate in PEM form in it; {cure}") from error
    except OSError as error:
        cure = "check the path and who may read it"
        raise InputError(f"{option} {path}: cannot be read: {error.strerror}; {cure}") from error
