import pytest

from reach_sos.search import reach, tuning
from reach_sos.search.orbits import voxels


@pytest.fixture
def defaults():
    """For a test of the search's own estimates and efforts, which keeps them as they are."""


@pytest.fixture(autouse=True)
def small_samples(request, monkeypatch):
    """Estimates from fewer points, and less time for strategies that fail: the same paths."""
    if "defaults" in request.fixturenames or request.node.get_closest_marker("slow"):
        return
    monkeypatch.setattr(voxels, "_ORBITS", 2000)
    monkeypatch.setattr(voxels, "_RESOLUTIONS", {1: (2048, 2048), 2: (128, 128), 3: (32, 32)})
    monkeypatch.setattr(reach, "SAMPLES", 5000)
    quick = tuning.EFFORTS["quick"]
    monkeypatch.setitem(tuning.EFFORTS, "quick", tuning.Effort((1, 1, 0.3), quick.goal, quick.gain))
