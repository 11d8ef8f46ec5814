import os
from pathlib import Path

import pytest
from lxml import etree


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
