import importlib
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
PACKAGES = ["ovm", "railml", "gateway", "das_emulator", "tools"]


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True, capture_output=True
    )
    (wheel,) = (source / "dist").iterdir()
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    # numba checks each kernel's source against a hash, and compiles again whatever the wheel has differently.
    for name in PACKAGES:
        for kernel in (ROOT / name).rglob("__pycache__/*.nb[ic]"):
            copy = tmp_path / "site" / kernel.relative_to(ROOT)
            if copy.parent.parent.is_dir():
                copy.parent.mkdir(exist_ok=True)
                shutil.copy(kernel, copy)
    code = "import sys, tools; assert 'site' in tools.__file__.split('/')[-3]; tools.main(['demo', '--json'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True, capture_output=True
    )
    assert json.loads(result.stdout)["ovm"]["trains"][1]["finished"]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_documented(package):
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`[\w.]+`", (ROOT / "docs" / "library.md").read_text()))))
    assert set(importlib.import_module(package).__all__) <= documented
