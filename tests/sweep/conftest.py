import pytest

PROBLEM = """\
variables = ["x"]
dynamics = ["a*x"]
parameters = { a = 0.25, top = 1 }
initial = { box = [0.5, "top"] }
state = { box = [-2, 2] }
"""


@pytest.fixture
def problem(tmp_path):
    (path := tmp_path / "line.toml").write_text(PROBLEM)
    return path


@pytest.fixture
def local_cluster(tmp_path):
    """Starts a Dask cluster on loopback. Without `processes`, its workers are in this process."""

    def start(workers, processes=True, **scheduler):
        return pytest.importorskip("distributed").LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler},
            local_directory=tmp_path / "dask",
        )

    return start


@pytest.fixture
def impatient(monkeypatch):
    """A call that is silent past its time limit counts as hung after that many seconds."""

    def allow(seconds):
        monkeypatch.setattr("reach_sos.sweep.watchdog._GRACE_SECONDS", seconds)
        monkeypatch.setattr("reach_sos.sweep.watchdog._POLL_SECONDS", 0.02)

    return allow
