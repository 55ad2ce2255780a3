import sys
from types import SimpleNamespace

import psutil
import pytest

from spancca._runtime import memory

ONE_KERNEL = """
import errno, io, sys
import numpy as np
from numba.core import caching
from spancca._runtime.progress import progress_scope
from spancca.kernels._refinement.distinct import pick_distinct

def full(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")

if sys.argv[1:]:
    caching.IndexDataCacheFile._open_for_write = full
sys.stderr = sys.stdout
with progress_scope(True):
    print(pick_distinct(np.eye(2), np.array([1.0, 2.0]), 2, 0.9, fold_signs=True))
"""


def test_a_full_or_damaged_cache_costs_one_announced_compilation(run_python, tmp_path):
    def compiles(*arguments):
        printed = run_python(
            ONE_KERNEL, *arguments, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        )
        assert printed.endswith("[1 0]\n")
        return "compiling" in printed

    assert compiles("full") and compiles() and not compiles()
    for pattern, damage in (
        ("*.nbi", lambda b: b[:40]),
        ("*.nbc", lambda b: b[:900] + bytes(900) + b[1800:]),
    ):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert compiles() and not compiles()


CGROUPS = {
    "version 2": {
        "own": "0::/jobs/one",
        "jobs/one/memory.max": "max",
        "jobs/memory.max": "8000000000",
        "jobs/memory.current": "7950000000",
        "jobs/memory.stat": "file 900000000\nactive_file 20000000\ninactive_file 30000000",
    },
    "version 1": {
        "own": "4:memory:/jobs\n3:cpu:/",
        "memory/memory.limit_in_bytes": "8000000000",
        "memory/memory.usage_in_bytes": "7950000000",
        "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 50000000",
    },
}


@pytest.mark.parametrize("version", CGROUPS)
def test_a_cgroup_leaves_its_limit_less_what_all_its_processes_hold(monkeypatch, tmp_path, version):
    for name, text in CGROUPS[version].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    machine = SimpleNamespace(total=16 * 10**9, available=9 * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_memory() == 100_000_000
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "absent")
    monkeypatch.setattr(sys, "platform", "win32")
    assert memory.available_memory() == machine.available
