"""Tokens, certificates and addresses, as the command line takes them."""

import tomllib
from datetime import datetime
from types import SimpleNamespace

import pytest

from gateway._control import token_digest
from tests.tools.certificates import authority, openssl
from tools._commands.emulate import wait_note
from tools._input.keys import read_tokens
from tools._input.site import open_site
from tools._options import Readers
from tools._serving.exposure import guards_reading


def test_a_tokens_file_has_the_new_format_only_while_it_has_a_read_only_token(ovm, tmp_path, monkeypatch):
    monkeypatch.delenv("OVM_TOKEN", raising=False)
    file = tmp_path / "tokens.toml"
    released = f'# desks\nformat = 1\n\n[[token]]\nwho = "desk 1"\nsha256 = "{token_digest("sesame")}"\n'
    file.write_text(released)
    token = ovm("tokens", "add", file, "wall", "--read-only").out.strip()
    assert ovm("tokens", "list", file).out == "desk 1\nwall (read-only)\n"
    assert read_tokens(file) == ({token_digest("sesame"): "desk 1"}, {token_digest(token): "wall"})
    assert tomllib.loads(file.read_text())["format"] == 2
    ovm("tokens", "revoke", file, "wall")
    assert file.read_text().strip() == released.strip()


def test_a_bad_certificate_or_key_is_named_with_its_fault(ovm, tmp_path):
    _, certificate, key = authority(tmp_path, "one")
    _, _, other_key = authority(tmp_path, "two")
    openssl(tmp_path, "pkey -in one.key -aes128 -passout pass:sesame -out locked.key")
    openssl(tmp_path, "genpkey -algorithm ed25519 -out kind.key")
    for files, words in (
        ((tmp_path / "none.pem", key), ("--tls-cert", "none.pem", "No such file")),
        ((certificate, tmp_path / "none.key"), ("--tls-key", "none.key", "No such file")),
        ((key, certificate), ("--tls-cert", "no whole certificate")),
        ((certificate, certificate), ("--tls-key", "no private key")),
        ((certificate,), ("no private key", "--tls-key")),
        ((certificate, other_key), ("two.key", "does not belong", "one.pem")),
        ((certificate, tmp_path / "kind.key"), ("does not belong",)),
        ((certificate, tmp_path / "locked.key"), ("locked.key", "encrypted")),
    ):
        options = [part for pair in zip(("--tls-cert", "--tls-key"), files, strict=False) for part in pair]
        result = ovm("serve", "paderborn-warburg", "--listen", 0, "--control", 0, *options)
        assert (result.status, [word for word in words if word not in result.err]) == (2, []), result.err


@pytest.mark.parametrize(
    ("on_loopback", "has_tokens", "tls", "readers", "is_guarded", "warnings"),
    [
        (True, True, None, "auto", False, []),
        (True, True, None, "token", True, []),
        (False, False, None, "auto", False, ["anyone who reaches it", "plain HTTP"]),
        (False, True, None, "auto", True, ["plain HTTP"]),
        (False, True, "own.pem", "auto", True, []),
        (False, True, "own.pem", "anyone", False, []),
    ],
)
def test_who_may_read(capsys, on_loopback, has_tokens, tls, readers, is_guarded, warnings):
    options = SimpleNamespace(control="host:4771", tls_cert=tls, readers=Readers(readers))
    assert guards_reading(options, on_loopback, has_tokens) is is_guarded
    said = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert all(text in line for text, line in zip(warnings, said, strict=True))


def test_tokens_cannot_be_demanded_where_there_are_none(ovm, monkeypatch):
    monkeypatch.delenv("OVM_TOKEN", raising=False)
    result = ovm("serve", "paderborn-warburg", "--listen", 0, "--control", 0, "--readers", "token")
    assert (result.status, "ovm tokens add" in result.err) == (2, True)


@pytest.mark.parametrize("rate", [0.5, 1, 1.004, 60])
def test_whoever_skips_the_emulators_wait_as_told_is_not_told_again(rate):
    site = open_site(["paderborn-warburg"])
    first_s = 1_781_503_482.0
    *_, now, _, told_rate = wait_note(site, first_s, first_s - 340 * rate, rate).split()
    now_s = datetime.fromisoformat(now).timestamp()
    assert (now_s < first_s, wait_note(site, first_s, now_s, float(told_rate))) == (True, None)
