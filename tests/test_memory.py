import subprocess
import sys

import pytest

from csrecover import memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")
MB = 10**6
V1 = ("4:memory:/job", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes")
V2 = ("0::/job", "job", "memory.max", "memory.current")


@pytest.mark.parametrize(
    ("version", "statistics", "free"),
    [
        (V2, {"file": 80, "shmem": 70}, 20),
        (V2, {"file": 80, "shmem": 0, "unevictable": 30, "slab_reclaimable": 5}, 65),
        (V1, {"cache": 1, "total_cache": 60, "total_shmem": 45}, 25),
        (V1, None, 10),
    ],
)
def test_only_what_a_control_group_can_drop_is_free(
    version, statistics, free, tmp_path, monkeypatch
):
    membership, group, limit, use = version
    (tmp_path / group).mkdir(parents=True)
    (tmp_path / "membership").write_text(membership + "\n")
    (tmp_path / group / limit).write_text(f"{100 * MB}\n")
    (tmp_path / group / use).write_text(f"{90 * MB}\n")
    if statistics:
        lines = [f"{name} {size * MB}\n" for name, size in statistics.items()]
        (tmp_path / group / "memory.stat").write_text("".join(lines))
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    assert memory.available_memory() == memory.available_memory(processes=8) == free * MB


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_from_ulimit_holds_for_each_process(limit):
    script = f"""
import resource
from csrecover.memory import require_memory
resource.setrlimit(resource.{limit}, (300_000_000, resource.RLIM_INFINITY))
require_memory(6e7, "Eight small jobs", "", processes=8)
require_memory(3e8, "Two large jobs", "", processes=2)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "Two large jobs needs 600 MB" in ended.stderr
