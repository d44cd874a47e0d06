import pytest
import xarray as xr

import mortlib as ml
from mortlib.io import kept as module
from mortlib.io.kept import kept

FILES = ["hmd/USA_Deaths_1x1.txt"]


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("MORTLIB_CACHE", str(tmp_path / "cache"))
    data = ml.load("usa-education", sample=True)

    def make():
        load.made += 1
        return data

    def load(files=FILES):
        found = kept("usa", files, make)
        xr.testing.assert_identical(found.deaths, data.deaths)
        xr.testing.assert_identical(found.exposures, data.exposures)
        assert found.source == data.source
        return load.made

    load.made = 0
    return load


@pytest.mark.parametrize("keep", [0, 0.5, 0.99])
def test_a_sound_copy_is_used_and_a_damaged_one_is_made_again(load, tmp_path, keep):
    assert (load(), load()) == (1, 1)
    (copy,) = tmp_path.rglob("*.pkl")
    copy.write_bytes(copy.read_bytes()[: int(keep * copy.stat().st_size)])
    assert (load(), load()) == (2, 2)


def test_other_files_or_other_readers_replace_the_copy(load, tmp_path, monkeypatch):
    assert (load(), load(["hmd/USA_Exposures_1x1.txt"])) == (1, 2)
    monkeypatch.setattr(module, "_readers", lambda: "upgraded")
    assert load(["hmd/USA_Exposures_1x1.txt"]) == 3
    monkeypatch.setattr(
        module, "MOST_BYTES", 1.5 * max(p.stat().st_size for p in tmp_path.rglob("*.pkl"))
    )
    assert load(["hmd/USA_Exposures_1x1.txt"]) == 3
    assert len(list(tmp_path.rglob("*.pkl"))) == 1


def test_a_cache_that_cannot_be_written_only_costs_time(load, tmp_path):
    (tmp_path / "cache").touch()
    assert (load(), load()) == (1, 2)
