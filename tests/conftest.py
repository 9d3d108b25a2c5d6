import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from site_rig import Site

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that is long, or uses a whole site or real recordings, is slow without saying so."""
    for item in items:
        if {"site", "data"} & set(item.fixturenames) or item.get_closest_marker("long"):
            item.add_marker(pytest.mark.slow)
        if "site" in item.fixturenames and {"start", "spawn"} & set(
            item.function.__code__.co_names
        ):
            item.add_marker(pytest.mark.live)


def pytest_collection_finish():
    """Every library is loaded by now, and need not be searched for garbage over and over."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of this repository."""
    if not (folder := os.environ.get("NIGHTBELL_TEST_DATA")):
        pytest.skip("NIGHTBELL_TEST_DATA does not name the folder of real recordings")
    return Path(folder)


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as made:
        yield made
