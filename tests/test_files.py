"""Files are written whole, keep their permissions, and leave nothing behind."""

import os
import stat
import subprocess
import sys

import pytest

import mortlib as ml
from mortlib.files import replacing, write_atomically
from mortlib.paths import PROJECT

KILLED = """
import os, pathlib, sys
from mortlib.files import replacing
with replacing(pathlib.Path(sys.argv[1])) as draft:
    draft.write_text("half")
    os._exit(1)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
each_writer = pytest.mark.parametrize(
    ("write", "name"), [(ml.export, "a[1].csv"), (ml.export, "a.xlsx"), (ml.save, "a.nc")]
)


@pytest.fixture(scope="module")
def data():
    return ml.load("usa", sample=True).select(ages=(60, 61), years=(2000, 2001))


@posix
@each_writer
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions_and_a_link_stays_a_link(data, tmp_path, write, name, mode):
    path, link = tmp_path / name, tmp_path / f"link {name}"
    path.touch()
    path.chmod(mode)
    link.symlink_to(path)
    write(data, link)
    assert link.is_symlink() and path.stat().st_size and stat.S_IMODE(path.stat().st_mode) == mode


@each_writer
def test_the_next_write_clears_a_killed_one_and_nothing_else(data, tmp_path, write, name):
    path, own = tmp_path / name, tmp_path / f".{name}.2024"
    path.write_text("old")
    own.touch()
    subprocess.run([sys.executable, "-c", KILLED, path], cwd=PROJECT)
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 3
    write(data, path)
    assert set(tmp_path.iterdir()) == {path, own}


def test_a_failed_write_leaves_the_old_file_and_spares_a_living_draft(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        write_atomically(path, "whole")
        assert draft.exists()
        raise KeyboardInterrupt
    assert path.read_text() == "whole" and list(tmp_path.iterdir()) == [path]
