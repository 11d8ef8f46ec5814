"""`pytest --quick` leaves out the tests that take long, and tells them by what they do. So no list has to be kept.

Left out is a test that is `async` (those drive a server or the monitor), reads reference data, starts a process or
runs the closed loop. The mark `slow` leaves out a test that is long for another reason, and `quick` keeps any test in.
"""

import inspect

import pytest

_LONG_STEPS = (
    "subprocess.Popen.__init__",
    "multiprocessing.process.BaseProcess.start",
    "tools._simulation.Simulation.__init__",
)


def _is_known_to_be_long(item):
    if item.get_closest_marker("quick"):
        return False
    is_marked = item.get_closest_marker("slow") or item.get_closest_marker("waits")
    return is_marked or inspect.iscoroutinefunction(item.function) or "reference_data" in item.fixturenames


def pytest_collection_modifyitems(items):
    """They are skipped and not deselected, or their snapshots would count as unused."""
    for item in filter(_is_known_to_be_long, items):
        item.add_marker(pytest.mark.skip("not quick"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Skips a test as soon as it, or a fixture of any scope, comes to one of the long steps."""
    with pytest.MonkeyPatch.context() as patch:
        for step in () if item.get_closest_marker("quick") else _LONG_STEPS:
            patch.setattr(step, lambda *_, **__: pytest.skip("not quick"))
        return (yield)
