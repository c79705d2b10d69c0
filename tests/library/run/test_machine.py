"""Limits from control groups, laid out in a folder as Linux shows them."""

import os

import psutil
import pytest

from vacdh._run.cores import machine

GB = 10**9


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    plenty = psutil.virtual_memory()._replace(available=1000 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: plenty)

    def lay_out(memberships, mounts, files):
        (tmp_path / "cgroup").write_text(memberships)
        lines = (f"3 2 0:3 {root} {tmp_path}/{at} rw shared:9 - {kind}\n" for root, at, kind in mounts)
        (tmp_path / "mountinfo").write_text("2 1 8:1 / / rw - ext4 /dev/sda rw\n" + "".join(lines))
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        return machine.usable_cores(), machine.available_memory()

    return lay_out


def test_the_tightest_of_nested_groups_counts(groups):
    files = {
        "v2/slurm/memory.max": 500 * GB,
        "v2/slurm/cpu.max": "250000 100000",
        "v2/slurm/job:7/memory.max": 100 * GB,
        "v2/slurm/job:7/memory.current": 70 * GB,
        "v2/slurm/job:7/memory.stat": f"anon {40 * GB}\nactive_file {10 * GB}\ninactive_file {20 * GB}",
        "v2/slurm/job:7/step/memory.max": "max",
        "v2/slurm/job:7/step/cpu.max": "max 100000",
        "v2/other/memory.max": GB,
    }
    assert groups("0::/slurm/job:7/step\n", [("/", "v2", "cgroup2 cgroup2 rw")], files) == (3, 60 * GB)


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/abc/"), ("/docker/abc", "")])
def test_version_1_on_a_host_and_in_a_container(groups, root, folder):
    mounts = [
        (root, "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        (root, r"my\040memory", "cgroup cgroup rw,memory"),
    ]
    files = {
        f"cpu/{folder}cpu.cfs_quota_us": 50_000,
        f"cpu/{folder}cpu.cfs_period_us": 100_000,
        f"my memory/{folder}memory.limit_in_bytes": 100 * GB,
        f"my memory/{folder}memory.usage_in_bytes": 90 * GB,
        f"my memory/{folder}memory.stat": f"inactive_file 1\ntotal_inactive_file {10 * GB}",
    }
    assert groups("4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n", mounts, files) == (1, 20 * GB)


def test_groups_with_no_limit_change_nothing(groups):
    files = {
        "v1/cpu.cfs_quota_us": -1,
        "v1/cpu.cfs_period_us": 100_000,
        "v1/memory.limit_in_bytes": 2**63 - 4096,
    }
    assert groups("1:cpu,memory:/\n", [("/", "v1", "cgroup cgroup rw,cpu,memory")], files) == (64, 1000 * GB)
