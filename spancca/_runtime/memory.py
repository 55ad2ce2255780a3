"""How much memory this process may still take."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

BLOCK_ELEMENTS = 2**20  # 8 MB of float64: amortises a Python call, and stays in the last cache
_TRIFLE = 2**22  # bytes; asking the system about less would take longer than using them
_COPY_SHARE = 0.25  # two views may each be copied, and the search needs room beside them
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroup_files() -> Iterator[Path]:
    """The limits of this process's control group and of all above it, in versions 2 and 1."""
    for line in _OWN_CGROUPS.read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            folder = Path(group.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / f / name for f in (folder, *folder.parents))


def _cgroup_limit() -> float:
    try:
        texts = [file.read_text().strip() for file in _cgroup_files() if file.exists()]
    except (OSError, ValueError):  # no control groups on this system
        return math.inf
    return min((float(text) for text in texts if text.isdigit()), default=math.inf)


def _address_space_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def available_memory() -> float:
    """Bytes left under the physical memory, the control group's limit and RLIMIT_AS."""
    import psutil

    used = psutil.Process().memory_info()
    resident = used.rss - getattr(used, "shared", 0)  # the system reclaims pages of mapped files
    physical = min(psutil.virtual_memory().total, _cgroup_limit())
    return float(max(min(physical - resident, _address_space_limit() - used.vms), 0))


def can_afford(n_bytes: float) -> bool:
    """Whether to spend this much on a copy that only saves time."""
    return n_bytes <= _TRIFLE or n_bytes <= _COPY_SHARE * available_memory()


def require_memory(n_bytes: float, cause: str, remedy: str) -> None:
    if n_bytes > 16 * _TRIFLE and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{cause} needs about {n_bytes / 1e9:,.1f} GB of memory, and this process can have "
            f"{available / 1e9:,.1f} GB more: {remedy}"
        )
