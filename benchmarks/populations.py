"""What ten times the populations cost."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import mortlib as ml
from benchmarks.ensemble import simulated
from benchmarks.harness import Row, duration, save, seconds

FEW, MANY, PATHS, LIVES, MOST = 5, 50, 100, 2000, 12
METHOD = f"""\
The populations are simulated: Poisson copies of five countries at a tenth of their size, for both
sexes at ages 55-89 in 1950-2019. Forecasts have {PATHS} paths. Each population has {LIVES:,}
simulated pensioners, half of whom leave a pension to a spouse. Times are CPU time on one thread."""


def pensioners(data: ml.Mortality) -> pd.DataFrame:
    """Lives aged 60-89 in each population, with spouses up to five years older or younger."""
    names, rng = np.repeat(data.deaths["population"].values, LIVES), np.random.default_rng(1)
    age = rng.integers(60, 90, len(names))
    lives = {
        "population": names,
        "age": age,
        "sex": rng.choice(["female", "male"], len(age)),
        "amount": rng.lognormal(9, 0.8, len(age)),
        "survivor": rng.choice([0, 0.5], len(age)),
        "survivor_age": age + rng.integers(-5, 6, len(age)),
    }
    return pd.DataFrame(lives)


def jobs(count: int) -> dict[str, Callable[[], object]]:
    """The calls to time, for so many populations."""
    data = simulated(count)
    fit = ml.fit(data, "li-lee")
    future = fit.forecast(40, PATHS, seed=1, uncertainty="trend")
    return {
        "Fitting `li-lee`": partial(ml.fit, data, "li-lee"),
        "Its forecast for 20 years, with 20 replicates": partial(
            fit.forecast, 20, PATHS, seed=1, draws=20
        ),
        "`value`, with spouses": partial(ml.actuarial.value, pensioners(data), future, 0.03),
    }


def main() -> None:
    """Time each job at both sizes, and save the ratios."""
    few, many, rows = jobs(FEW), jobs(MANY), []
    for name in few:
        small, large = seconds(few[name], 3), seconds(many[name], 2)
        ours = f"{duration(small)} and {duration(large)} ({large / small:.1f} times)"
        rows.append(Row(name, ours, "", f"at most {MOST} times", large <= MOST * small))
    save("populations", f"{FEW} and {MANY} populations", METHOD, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ForecastWarning)  # the sanity benchmark counts them
    main()
