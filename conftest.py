"""Settings shared by the tests and the docstring examples."""

import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("geoac", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("geoac")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
