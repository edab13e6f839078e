"""How much memory and how many cores this process may use."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def usable_memory() -> int | None:
    """The tightest limit in bytes, or None where the system tells none.

    What is free at the moment plays no part, so that a rerun cuts its blocks the same way.
    """
    limits = [_physical_memory(), _address_space(), cgroup_memory(_ROOT)]
    return min((limit for limit in limits if limit), default=None)


def usable_cores() -> int:
    """The cores this process may run on, within its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, cgroup_cores(_ROOT) or cores)


@cache
def cgroup_memory(root: Path) -> int | None:
    """The memory limit set by a Linux container or batch scheduler, if any."""
    limits = [
        limit
        for folder in _cgroup_folders(root, "memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(folder / name)
    ]
    return min(limits, default=None)


@cache
def cgroup_cores(root: Path) -> int | None:
    """The CPU quota set by a Linux container or batch scheduler, rounded up, if any."""
    quotas = []
    for folder in _cgroup_folders(root, "cpu"):
        quota_and_period = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(quota_and_period) == 2:
            quotas.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return min(quotas, default=None)


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """Our own group and those above it, whose limits bind too, in cgroups v1 and v2."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = PurePosixPath(group.lstrip("/"))
            yield from (mount / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The positive numbers in a file; "max" and "-1" both mean no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _address_space() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _physical_memory() -> int | None:
    if sys.platform == "win32":
        # MEMORYSTATUSEX is 64 bytes: its own length and a load figure, then the total.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1] or None
    try:
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE") or None
    except (ValueError, OSError):
        return None
