import gc
import io
import os
import pickle
from dataclasses import replace
from importlib import import_module

# Before numpy loads: the tests run side by side, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_collection_finish():
    """What is loaded by now stays, so the garbage collector need not walk it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


class PlainText(pickle.Pickler):
    def reducer_override(self, value):
        return (str, (str.__str__(value),)) if isinstance(value, str) else NotImplemented


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """picos's `repr` gives a subclass of str that can't be copied, which would abort xdist."""
    report = yield
    PlainText(stream := io.BytesIO()).dump(report.longrepr)
    report.longrepr = pickle.loads(stream.getvalue())
    return report


LIGHTER = {
    "search.orbits.survey._MOST_ORBITS": 1000,
    "search.orbits.survey._POINTS": 150_000,
    "search.orbits.survey._LONGEST": 1024,
    "search.orbits.voxels._ORBITS": 2000,
    "search.orbits.voxels._RESOLUTIONS": {1: (2048, 2048), 2: (128, 128), 3: (32, 32)},
    "search.orbits.counterexamples._POINTS": 100_000,
    "search.orbits.domains._POINTS": 20_000,
    "search.plan._SAMPLES": 5000,
    "search.reach.SAMPLES": 5000,
    "search.evidence.invariants.ALPHA_TRIES": 1,
    "search.strategies.cells._FIRST_TRIES": 1,
    "hierarchy.approximation._VOLUME_POINTS": 20_000,
    "plot.iterates._POINTS": 4000,
    "plot.iterates._LONGEST": 200,
    "plot.raster._CELLS": {1: 1000, 2: 100, 3: 32},
}


@pytest.fixture
def defaults():
    """For a test that needs the library just as users get it, or as another process runs it."""


@pytest.fixture(autouse=True)
def lighter(request, monkeypatch):
    """The same paths, with fewer sample points, and fewer attempts by a strategy that fails."""
    if "defaults" in request.fixturenames or request.node.get_closest_marker("slow"):
        return
    for name, value in LIGHTER.items():
        monkeypatch.setattr(f"reach_sos.{name}", value)
    efforts = import_module("reach_sos.search.tuning").EFFORTS
    monkeypatch.setitem(efforts, "quick", replace(efforts["quick"], opening=0.6, seconds=1))
