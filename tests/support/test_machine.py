"""Limits are read from made-up /proc and /sys trees, on a machine of 64 cores and 64 GB."""

from types import SimpleNamespace

import pytest

from reach_sos.support.machine import available_memory, cores

V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
NO_LIMIT = 9223372036854771712


def v1(controllers, top="/"):
    return f"36 32 0:33 {top} /sys/fs/cgroup/{controllers} rw - cgroup cgroup rw,{controllers}"


@pytest.fixture
def limits(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=64e9))
    monkeypatch.delattr("psutil.RLIMIT_AS", raising=False)

    def read(groups, mounts, files):
        texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        texts |= {"proc/self/cgroup": "\n".join(groups), "proc/self/mountinfo": "\n".join(mounts)}
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return available_memory(tmp_path), cores(tmp_path)

    return read


def test_a_version_2_container(limits):
    files = {"memory.max": 2 * 10**9, "cpu.max": "150000 100000"}
    assert limits(["0::/"], [V2], files) == (2e9, 2)


def test_the_tightest_of_nested_groups_counts_and_a_neighbour_does_not(limits):
    files = {
        "jobs/memory.max": 3 * 10**9,
        "jobs/cpu.max": "800000 100000",
        "jobs/a:b/memory.max": 5 * 10**9,
        "jobs/a:b/cpu.max": "150000 50000",
        "jobs/a:b/step/memory.max": "max",
        "jobs/a:b/step/cpu.max": "max 100000",
        "jobs/other/memory.max": 1,
    }
    assert limits(["0::/jobs/a:b/step"], [V2], files) == (3e9, 3)


def test_nested_version_1_groups_beside_an_empty_version_2(limits):
    groups = ["5:cpuset:/other", "4:memory:/jobs/7", "2:cpu,cpuacct:/batch/7", "0::/"]
    files = {
        "memory/jobs/memory.limit_in_bytes": 4 * 10**9,
        "memory/jobs/7/memory.limit_in_bytes": NO_LIMIT,
        "cpu,cpuacct/batch/cpu.cfs_quota_us": 400000,
        "cpu,cpuacct/batch/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/batch/7/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/batch/7/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/other/cpu.cfs_quota_us": 100000,
        "cpu,cpuacct/other/cpu.cfs_period_us": 100000,
    }
    mounts = [v1("cpuset"), v1("memory"), v1("cpu,cpuacct"), V2.replace("p rw,n", "p/unified rw,n")]
    assert limits(groups, mounts, files) == (4e9, 4)


def test_a_version_1_container_that_sees_only_its_own_group(limits):
    groups = ["4:memory:/my pod/1", "2:cpu:/my pod/1"]
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/memory.stat": f"rss 5\nhierarchical_memory_limit {10**9}\ntotal_rss 5",
        "cpu/cpu.cfs_quota_us": 10000,
        "cpu/cpu.cfs_period_us": 100000,
    }
    mounts = [v1(controller, r"/my\040pod/1") for controller in ("memory", "cpu")]
    assert limits(groups, mounts, files) == (1e9, 1)


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (["0::/"], [V2], {"memory.max": 10**12, "cpu.max": "12800000 100000"}),
        (["0::/"], [V2], {"memory.max": "", "cpu.max": "5 0"}),
        (["0::/gone"], [V2], {"gone/memory.max/folder": 1}),
        (["0::/../outside"], [V2], {"memory.max": 1}),
        (["4:memory:/mine"], [v1("memory", "/other")], {"memory/memory.limit_in_bytes": 1}),
        (["nonsense"], ["nonsense"], {}),
    ],
)
def test_what_is_no_limit_of_ours_leaves_the_whole_machine(limits, groups, mounts, files):
    assert limits(groups, mounts, files) == (64e9, 64)


def test_a_system_with_no_control_groups_or_affinity(limits, tmp_path, monkeypatch):
    monkeypatch.delattr("os.sched_getaffinity")
    for count, expected in ((6, 6), (None, 1)):
        monkeypatch.setattr("os.cpu_count", lambda count=count: count)
        assert (available_memory(tmp_path), cores(tmp_path)) == (64e9, expected)
