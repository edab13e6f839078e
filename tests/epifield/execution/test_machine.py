import pytest

from epifield.execution import machine

VERSION_2 = {
    "proc/self/cgroup": "0::/batch/job\n",
    "sys/fs/cgroup/batch/memory.max": "4000\n",
    "sys/fs/cgroup/batch/cpu.max": "max 100000\n",
    "sys/fs/cgroup/batch/job/memory.max": "max\n",
    "sys/fs/cgroup/batch/job/cpu.max": "150000 100000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/job\n1:name=systemd:/\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": "200000\n",
    "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize(
    ("files", "limits"), [(VERSION_2, (4000, 2)), (VERSION_1, (4000, 2)), ({}, (None, None))]
)
def test_cgroup_limits(tmp_path, files, limits):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.cgroup_memory(tmp_path), machine.cgroup_cores(tmp_path)) == limits


def test_container_limits_bind(monkeypatch):
    monkeypatch.setattr(machine, "cgroup_memory", lambda root: 4000)
    monkeypatch.setattr(machine, "cgroup_cores", lambda root: 1)
    assert (machine.usable_memory(), machine.usable_cores()) == (4000, 1)


def test_the_address_space_limit_binds(monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: (5000, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", limits.get)
    assert machine.usable_memory() == 5000
