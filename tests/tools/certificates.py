"""A private authority, and certificates from it for 127.0.0.1."""

import shutil
import subprocess

import pytest

CURVE = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def openssl(folder, arguments):
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not installed")
    subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)


def authority(folder, name):
    """Makes NAME-ca.pem, and NAME.pem with NAME.key. Gives the three."""
    usage = "-addext keyUsage=critical,keyCertSign"
    openssl(folder, f"req -x509 {CURVE} -subj /CN={name} {usage} -keyout {name}-ca.key -out {name}-ca.pem")
    signed = f"-CA {name}-ca.pem -CAkey {name}-ca.key -keyout {name}.key -out {name}.pem"
    names = "-subj /CN=gateway -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    openssl(folder, f"req -x509 {CURVE} {names} {signed}")
    return folder / f"{name}-ca.pem", folder / f"{name}.pem", folder / f"{name}.key"
