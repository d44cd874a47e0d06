import pandas as pd
import pytest
import rdata

from mortlib.io import compiled


@pytest.mark.parametrize("keep", [0, 0.5, 0.99])
def test_a_damaged_converted_copy_is_rebuilt(tmp_path, monkeypatch, keep):
    monkeypatch.setattr(compiled, "cache_folder", lambda: tmp_path)
    rdata.write_rds(tmp_path / "deaths.rds", pd.DataFrame({"deaths": map(float, range(200))}))
    compiled._r_frame(tmp_path / "deaths.rds")
    (copy,) = (tmp_path / "converted").glob("*.csv")
    whole = copy.read_bytes()
    lines = whole.splitlines(keepends=True)
    copy.write_bytes(b"".join(lines[: int(keep * len(lines))]))
    assert compiled._r_frame(tmp_path / "deaths.rds")["deaths"].sum() == 19_900
    assert copy.read_bytes() == whole
    monkeypatch.delattr(rdata, "read_rds")  # a sound copy is used, not parsed again
    assert compiled._r_frame(tmp_path / "deaths.rds")["deaths"].sum() == 19_900
