"""Writing files, and reading the limit on memory."""

import os
import stat

import pytest

import twotime as tt
from common import T7, paper
from twotime.support.files import replacing, sibling
from twotime.support.memory import group_limit


@pytest.mark.parametrize("stem", ["海" * 80, "a" * 251, "🌊" * 62])
def test_the_longest_names_can_be_written(stem, tmp_path):
    solution = tt.solve(paper(), T7)
    solution.save(tmp_path / f"{stem}.npz")
    solution.to_csv(tmp_path / f"{stem}.csv")
    tt.monte_carlo(paper(), T7, paths=100, checkpoint=tmp_path / f"{stem}.run")
    assert tt.load(tmp_path / f"{stem}.npz").problem == paper()
    assert sorted(path.stem for path in tmp_path.iterdir()) == [stem] * 3


def test_long_names_keep_different_siblings(tmp_path):
    assert sibling(tmp_path / "a.npz", "_b").name == "a_b.npz"
    for end in "12":
        sibling(tmp_path / f"{'海' * 83}{end}.npz", "_monte_carlo").touch()
    assert len(list(tmp_path.glob("海*_monte_carlo.npz"))) == 2


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o400])
def test_a_file_is_never_more_readable_than_the_one_it_replaces(mode, tmp_path):
    (path := tmp_path / "result").touch()
    path.chmod(mode)
    with replacing(path):
        (partial,) = set(tmp_path.iterdir()) - {path}
        assert mode_of(partial) & ~mode == 0
    assert mode_of(path) == mode


def test_a_new_file_follows_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        tt.solve(paper(), T7).save(tmp_path / "new")
    finally:
        os.umask(before)
    assert mode_of(tmp_path / "new") == 0o640


def test_a_group_that_cannot_be_kept_passes_no_rights_on(tmp_path, monkeypatch):
    (path := tmp_path / "result").touch()
    path.chmod(0o640)
    try:
        os.chown(path, -1, group := max({*os.getgroups(), os.getgid() + (os.getuid() == 0)}))
    except PermissionError:
        group = os.getgid()
    if group == os.getgid():
        pytest.skip("this user has no second group")
    with replacing(path):
        pass
    assert (path.stat().st_gid, mode_of(path)) == (group, 0o640)
    monkeypatch.setattr(os, "fchown", lambda *_: None)
    with replacing(path):
        pass
    assert mode_of(path) == 0o600


V1, V2 = "memory.limit_in_bytes", "memory.max"
MACHINES = {
    "a job's step, version 2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        f"sys/fs/cgroup/slurm/{V2}": "9000",
        f"sys/fs/cgroup/slurm/job_7/{V2}": "5000",
        f"sys/fs/cgroup/slurm/job_7/step_0/{V2}": "max",
        f"sys/fs/cgroup/slurm/job_8/{V2}": "1",
    },
    "version 1": {
        "proc/self/cgroup": "5:cpu:/other\n4:blkio,memory:/pbs/a:b\n0::/",
        f"sys/fs/cgroup/memory/{V1}": "9223372036854771712",
        f"sys/fs/cgroup/memory/pbs/a:b/{V1}": "5000",
        f"sys/fs/cgroup/memory/other/{V1}": "1",
    },
    "a container that mounts its own group elsewhere": {
        "proc/self/cgroup": "0::/docker/abc/inner",
        "proc/self/mountinfo": r"3 2 0:9 /docker/abc /my\040groups rw shared:4 - cgroup2 none rw",
        f"my groups/inner/{V2}": "5000",
    },
    "a container that hides the path": {
        "proc/self/cgroup": "0::/../outside",
        f"sys/fs/cgroup/{V2}": "5000",
    },
    "no /proc": {f"sys/fs/cgroup/{V2}": "5000"},
}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_enclosing_memory_limit_is_found(machine, tmp_path):
    for name, text in MACHINES[machine].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert group_limit(tmp_path) == 5000


def test_a_groups_limit_refuses_work(monkeypatch):
    monkeypatch.setattr("twotime.support.memory.group_limit", lambda: 1e8)
    with pytest.raises(tt.LimitError, match=r"0\.2 GB of memory.* 0\.1 GB"):
        tt.solve(paper(), range(5000)).cxx()
