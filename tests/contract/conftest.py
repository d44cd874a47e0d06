import matplotlib.pyplot as plt
import pytest

import mortlib as ml


@pytest.fixture(scope="session")
def usa():
    return ml.load("usa", sample=True).select(ages=(60, 89), years=(1975, 2019))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
