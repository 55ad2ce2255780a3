"""How much memory this process may still take."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

BLOCK_ELEMENTS = 2**20  # 8 MB of float64: amortises a Python call, and stays in the last cache
_TRIFLE = 2**24  # bytes; asking the system about less would take longer than using them
_COPY_SHARE = 0.25  # two views may each be copied, and the search needs memory beside them
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class _CgroupFiles:
    """Where one version of Linux's control groups keeps its figures."""

    limit: str
    usage: str
    file_cache: tuple[str, ...]  # in memory.stat: pages that the system can take back


_VERSION_1 = _CgroupFiles(
    limit="memory.limit_in_bytes",
    usage="memory.usage_in_bytes",
    file_cache=("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _CgroupFiles(
    limit="memory.max", usage="memory.current", file_cache=("active_file", "inactive_file")
)


def _read(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:  # no such control group, or none on this system
        return ""


def _cgroups() -> Iterator[tuple[Path, _CgroupFiles]]:
    """Yield the folders of this process's control group and of all above it."""
    for line in _read(_OWN_CGROUPS).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                yield _CGROUP_ROOT / controllers / folder, _VERSION_1 if controllers else _VERSION_2


def _cgroup_use(folder: Path, files: _CgroupFiles) -> int:
    """Return the bytes that all of a group's processes hold, or zero if it does not say."""
    usage = _read(folder / files.usage)
    used = int(usage) if usage.isdigit() else 0
    for line in _read(folder / "memory.stat").splitlines():
        name, _, value = line.partition(" ")
        if name in files.file_cache:
            used -= int(value)
    return max(used, 0)


def _cgroup_headroom(own_use: int, physical: int) -> float:
    """Return the bytes left under the tightest control group. Each holds at least `own_use`."""
    headroom = math.inf
    for folder, files in _cgroups():
        limit = _read(folder / files.limit)
        if limit.isdigit() and int(limit) < physical:
            headroom = min(headroom, int(limit) - max(_cgroup_use(folder, files), own_use))
    return headroom


def _address_space_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def available_memory() -> float:
    """Return the bytes that are free under the machine, the control groups and RLIMIT_AS.

    What other processes hold and shared memory count as used. Cached pages of files do not.
    """
    import psutil

    machine = psutil.virtual_memory()
    process = psutil.Process().memory_info()
    private = process.rss - getattr(process, "shared", 0)
    free = min(
        machine.available,
        _cgroup_headroom(private, machine.total),
        _address_space_limit() - process.vms,
    )
    return float(max(free, 0))


def can_afford(n_bytes: float) -> bool:
    """Whether to spend this much on a copy that only saves time."""
    return n_bytes <= _TRIFLE or n_bytes <= _COPY_SHARE * available_memory()


def require_memory(n_bytes: float, cause: str, remedy: str) -> None:
    if n_bytes > 4 * _TRIFLE and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{cause} needs about {n_bytes / 1e9:,.1f} GB of memory, and this process can have "
            f"{available / 1e9:,.1f} GB more: {remedy}"
        )
