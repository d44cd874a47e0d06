import os

import matplotlib
import pytest

from mortlib.io.downloads import locate, pinned_files

matplotlib.use("Agg")
# Tests never download: they use the files that are here, or a server of their own.
os.environ["MORTLIB_OFFLINE"] = "1"


def pytest_collection_modifyitems(items):
    if all(locate(name) for name in pinned_files()):
        return
    skip = pytest.mark.skip(reason="real-data check: run `mortlib data fetch` to include it")
    for item in items:
        if item.get_closest_marker("real_data"):
            item.add_marker(skip)
