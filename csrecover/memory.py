"""Refuse a job that cannot fit in memory, before any of it is allocated."""

import sys
from pathlib import Path

from csrecover.errors import TooLargeError

# Asking the system takes a millisecond, which a small solve would notice.
_ALWAYS_FITS = 2**25
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# The files that hold a group's limit and its use, and the line that counts its file cache.
_CGROUP_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache")
_CGROUP_V2 = ("memory.max", "memory.current", "file")


def available_memory() -> int:
    """The bytes that this process can still allocate, under every limit that applies to it."""
    import psutil

    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                room.append(limit - taken)
        room += _room_in_cgroups()
    return max(0, min(room))


def require_memory(nbytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless ``nbytes`` can be allocated.

    The message reads "``what`` needs 8 GB of memory, but 2 GB is available. ``remedy``".
    """
    if nbytes > _ALWAYS_FITS and nbytes > (room := available_memory()):
        raise TooLargeError(
            f"{what} needs {format_bytes(nbytes)} of memory, but {format_bytes(room)} is "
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
        limit, use, cache = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            try:
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            except (OSError, ValueError):  # no such group, or its limit is "max"
                continue
            room.append(left + int(counts.get(cache, 0)))  # the cache gives way on demand
    return room
