import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from tools import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that take long; see tests/quick.py")


def pytest_configure(config):
    if config.getoption("--quick"):
        config.pluginmanager.import_plugin("tests.quick")


def pytest_collection_modifyitems(items):
    """The tests that wait come first. One process then waits through them all, while the others use the cores."""
    items.sort(key=lambda item: item.get_closest_marker("waits") is None)


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("OVM_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OVM_REFERENCE_DATA to the folder of public reference files")
    return Path(folder).resolve()


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def ovm(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return Result(end.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    """Tests leave nothing in the user's cache folder."""
    monkeypatch.setenv("OVM_CACHE_DIR", "")
