"""Refuse a job that cannot fit in memory, before any of it is allocated."""

import sys
from pathlib import Path

from csrecover.errors import TooLargeError

# Asking the system takes a millisecond, which a small solve would notice.
_ALWAYS_FITS = 2**25
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# The files that hold a group's limit and its use, and what each line of memory.stat adds to the
# memory that gives way on demand. The file cache does, but for its shared and its locked pages.
_CGROUP_V1 = (
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    {"total_cache": 1, "total_shmem": -1, "total_unevictable": -1},
)
_CGROUP_V2 = (
    "memory.max",
    "memory.current",
    {"file": 1, "slab_reclaimable": 1, "shmem": -1, "unevictable": -1},
)


def available_memory(processes: int = 1) -> int:
    """The bytes that so many processes like this one can still allocate between them.

    They share the machine and its control groups, but each has its own limits from ``ulimit``.
    """
    import psutil

    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                room.append(processes * (limit - taken))
        room += _room_in_cgroups()
    return max(0, min(room))


def require_memory(nbytes: float, what: str, remedy: str, processes: int = 1) -> None:
    """Raise `TooLargeError` unless each of ``processes`` can allocate ``nbytes`` at once.

    The message reads "``what`` needs 8 GB of memory, but 2 GB is available. ``remedy``".
    """
    total = processes * nbytes
    if total > _ALWAYS_FITS and total > (room := available_memory(processes)):
        raise TooLargeError(
            f"{what} needs {format_bytes(total)} of memory, but {format_bytes(room)} is "
            f"available. {remedy}"
        )


def format_bytes(nbytes: float) -> str:
    """A size in decimal units, to three digits."""
    size = float(min(nbytes, 1e300))
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def _room_in_cgroups() -> list[int]:
    """What is left in each control group above this process, as in a container or a batch job."""
    try:
        memberships = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return []
    room = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root = _CGROUP_ROOT / "memory" if controllers else _CGROUP_ROOT
        limit, use, signs = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            try:
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
            except (OSError, ValueError):  # no such group, or its limit is "max"
                continue
            room.append(left + _reclaimable(folder / "memory.stat", signs))
    return room


def _reclaimable(statistics: Path, signs: dict[str, int]) -> int:
    try:
        counts = dict(map(str.split, statistics.read_text().splitlines()))
        return max(0, sum(sign * int(counts.get(line, 0)) for line, sign in signs.items()))
    except (OSError, ValueError):  # some sandboxes give only the limit and the use
        return 0
