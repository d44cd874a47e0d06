import subprocess
import sys

import pytest

PROBE = """
import sys
import numpy, pandas, scipy, xarray
xarray.DataArray([1.0], {"age": [1]}).sum()
before = {name.partition(".")[0] for name in sys.modules}
import mortlib as ml
ml.read(sys.argv[1])
after = {name.partition(".")[0] for name in sys.modules}
print(sorted(name for name in after - before - sys.stdlib_module_names if name[0] != "_"))
"""


@pytest.mark.slow
def test_reading_a_csv_file_imports_no_further_library(population):
    command = [sys.executable, "-c", PROBE, *population.csv()]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == "['mortlib']"
