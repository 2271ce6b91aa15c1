"""The memory and the cores that this process may use, in a container or a batch job too."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_ROOT = Path("/")


def available_memory(root: Path = _ROOT) -> float:
    """In bytes: the least of the machine's memory, its control groups' limits and its own."""
    limits = [float(psutil.virtual_memory().total)]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(float(psutil.Process().rlimit(psutil.RLIMIT_AS)[0]))
    for group in _groups(root, "memory"):
        limits += _numbers(group / "memory.max", r"(\d+)")
        limits += _numbers(group / "memory.limit_in_bytes", r"(\d+)")
        # Version 1 also tells of the groups above those that a container can see.
        limits += _numbers(group / "memory.stat", r"hierarchical_memory_limit (\d+)")
    return min(limit for limit in limits if limit > 0)


def cores(root: Path = _ROOT) -> int:
    """The cores that it may run on, or its control groups' CPU quota, rounded up, if less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for group in _groups(root, "cpu"):
        share = _numbers(group / "cpu.max", r"(\d+) (\d+)")
        share += _numbers(group / "cpu.cfs_quota_us", r"(\d+)")
        share += _numbers(group / "cpu.cfs_period_us", r"(\d+)")
        if len(share) == 2 and all(share):
            limits.append(math.ceil(share[0] / share[1]))
    return min(filter(None, limits), default=1)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, of either version, and of those above them."""
    memberships = re.findall(r"(?m)^\d+:([^:]*):(/.*)$", _text(root / "proc/self/cgroup"))
    mounts = re.findall(
        r"(?m)^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$",
        _text(root / "proc/self/mountinfo"),
    )
    for top, folder, kind, options in mounts:
        if kind == "cgroup" and controller not in options.split(","):
            continue
        name = controller if kind == "cgroup" else ""  # Version 2 lists no controllers.
        for controllers, path in memberships:
            group, top_group = PurePosixPath(path), _unescaped(top)
            if name in controllers.split(",") and group.is_relative_to(top_group):
                below = group.relative_to(top_group)
                if ".." not in below.parts:
                    yield from (root / _unescaped(folder) / p for p in (below, *below.parents))


def _unescaped(field: str) -> str:
    """The table of mounts writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _numbers(file: Path, line: str) -> list[float]:
    """The numbers in a line of this pattern. "No limit" is "max" or -1, which give none."""
    match = re.search(f"(?m)^{line}$", _text(file))
    return list(map(float, match.groups())) if match else []


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
