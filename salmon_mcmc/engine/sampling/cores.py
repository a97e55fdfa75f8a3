"""How many cores this process may use, which in a container or a batch job is fewer than the machine has."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

_GRANTS = ("SLURM_CPUS_PER_TASK", "NSLOTS", "LSB_DJOB_NUMPROC")  # of SLURM, Grid Engine and LSF
_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_libraries = cache(ThreadpoolController)  # Finding them takes longer than a small fit's step.


def one_thread() -> AbstractContextManager[object]:
    """For linear algebra, as in a worker: more threads could round differently, and so change the draws."""
    return _libraries().limit(limits=1)


def available_cores() -> int:
    """The least of the cores that it may run on, its batch job's grant, and its control groups' quotas."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = [int(text) for name in _GRANTS if (text := os.environ.get(name, "").strip()).isdecimal()]
    return min(count for count in (allowed, *granted, *_quotas()) if count > 0)


def _quotas() -> Iterator[int]:
    """Of its own groups and of all above them. A group without a quota has `max`, or −1 in version 1."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text(encoding="utf-8").splitlines():
            _, controllers, group = line.split(":", 2)
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):
                    texts = ((_CGROUPS / controllers / folder / name).read_text("ascii") for name in files)
                    quota, period = map(int, " ".join(texts).split())
                    yield math.ceil(quota / period)
