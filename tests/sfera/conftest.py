import os
import subprocess
from pathlib import Path

import pytest
from lxml import etree

from tests.sfera.app import TOKEN
from tests.sfera.mosquitto import Mosquitto, program

DOCS = Path(__file__).parent.parent.parent / "docs"


@pytest.fixture(scope="session")
def published():
    """Finds a file of the standard's, such as in a clone of github.com/SchweizerischeBundesbahnen/DAS."""
    folder = os.environ.get("OVM_SFERA_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OVM_SFERA_REFERENCE to a folder with SFERA.xsd and the sample messages")
    return lambda name: max(Path(folder).rglob(name))


@pytest.fixture(scope="session")
def schema(published):
    return etree.XMLSchema(etree.parse(published("SFERA.xsd")))


@pytest.fixture
def secured(tmp_path):
    """Set up as docs/sfera.md says."""
    (tmp_path / "certs").mkdir()
    make = "req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    files = "-keyout", "certs/broker.key", "-out", "certs/broker.pem"
    subprocess.run([program("openssl"), *make.split(), *files], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "passwords").touch(0o600)
    for user, password in {"ovm": "pw-ovm", "42_2026-06-15": "pw-42_2026-06-15", "JWT": TOKEN}.items():
        subprocess.run([program("mosquitto_passwd"), "-b", tmp_path / "passwords", user, password], check=True)
    (tmp_path / "access").write_text((DOCS / "mosquitto.acl").read_text())
    (tmp_path / "broker.toml").write_text('format = 1\nuser = "ovm"\npassword = "pw-ovm"\nca = "certs/broker.pem"\n')
    with Mosquitto(tmp_path, (DOCS / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(tmp_path))) as own:
        yield own
