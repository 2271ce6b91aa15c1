import gc
import os
from dataclasses import replace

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


@pytest.fixture
def defaults():
    """For a test that needs the search just as users get it, or as another process runs it."""


@pytest.fixture(autouse=True)
def lighter_search(request, monkeypatch):
    """The same paths, with fewer sample points, and fewer attempts by a strategy that fails."""
    if "defaults" in request.fixturenames or request.node.get_closest_marker("slow"):
        return
    from reach_sos.search import plan, reach, tuning
    from reach_sos.search.orbits import counterexamples, survey, voxels
    from reach_sos.search.strategies import invariant_pieces

    monkeypatch.setattr(survey, "_MOST_ORBITS", 1000)
    monkeypatch.setattr(survey, "_POINTS", 150_000)
    monkeypatch.setattr(voxels, "_ORBITS", 2000)
    monkeypatch.setattr(voxels, "_RESOLUTIONS", {1: (2048, 2048), 2: (128, 128), 3: (32, 32)})
    monkeypatch.setattr(counterexamples, "_POINTS", 100_000)
    monkeypatch.setattr(plan, "_SAMPLES", 5000)
    monkeypatch.setattr(reach, "SAMPLES", 5000)
    monkeypatch.setattr(invariant_pieces, "ALPHA_TRIES", 1)
    quick = replace(tuning.EFFORTS["quick"], seconds=(0.6, 0.6, 0.2))
    monkeypatch.setitem(tuning.EFFORTS, "quick", quick)
