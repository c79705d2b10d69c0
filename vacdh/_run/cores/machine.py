"""The cores and the memory that a sweep may use.

Containers, Slurm and systemd set their limits in Linux's control groups. Groups nest, and the limit of each
one around the process applies. There are two versions, which name their files differently.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_BYTES_PER_RUN = 50 * 10**6
_BYTES_PER_OBJECT = 200
_USABLE_SHARE = 0.8
# The files that hold a limit and the present use, and how memory.stat starts the names of its sums.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu", _PROCESS):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period] if quota and period:
                cores = min(cores, math.ceil(quota / period))
    return cores


def available_memory() -> int:
    """Free bytes, on the machine and within each limit."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for group in _groups("memory", _PROCESS):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            for limit in _numbers(group / limit_file):
                # The use includes cached files, which the system drops when it needs the room.
                cached = re.findall(rf"(?m)^{prefix}(?:in)?active_file (\d+)", _text(group / "memory.stat"))
                used = sum(_numbers(group / use_file)) - sum(map(int, cached))
                available = min(available, limit - max(used, psutil.Process().memory_info().rss))
    return available


@functools.cache
def _groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's own group and of those around it, as far as they can be seen."""
    memberships = [line.split(":", 2) for line in _text(process / "cgroup").splitlines()]
    groups = []
    for controllers, root, mount_point in _mounts(process):
        for _, names, path in memberships:
            if controller in set(names.split(",")) & set(controllers) or not (names or controllers):
                own = PurePosixPath(path)
                inner = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                groups += [mount_point / each for each in (inner, *inner.parents)]
    return groups


def _mounts(process: Path) -> Iterator[tuple[list[str], str, Path]]:
    """For each tree of groups: its controllers (none in version 2), the group at its top, and its folder."""
    for line in _text(process / "mountinfo").splitlines():
        match re.split(r" - | ", line):
            case [_, _, _, root, mount_point, *_, "cgroup" | "cgroup2" as version, _, options]:
                controllers = options.split(",") if version == "cgroup" else []
                yield controllers, _unescaped(root), Path(_unescaped(mount_point))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(*files: Path) -> list[int]:
    """``max`` and -1, which stand for no limit, are left out."""
    return [int(word) for file in files for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    with contextlib.suppress(OSError):
        return os.fsdecode(file.read_bytes())
    return ""


class Admission:
    """Says whether one more run fits in memory. One alone always may."""

    def __init__(self) -> None:
        self._budget: float | None = None

    def admits(self, objects: int, running: list[int]) -> bool:
        """Given the distinct objects of its trace, and the same for each run under way."""
        if not running:
            return True
        available = available_memory() * _USABLE_SHARE
        if self._budget is None:
            self._budget = available
        need, *others = (_BYTES_PER_RUN + _BYTES_PER_OBJECT * count for count in (objects, *running))
        # The budget covers runs that have yet to grow; the fresh figure, those that outgrew the estimate.
        return need + sum(others) <= self._budget and need <= available
