"""McCarthy's cohort models: speed, Laplace against sampling, and the forecasts' coverage."""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

import mortlib as ml
from benchmarks.coverage import World, cohort_worlds, coverage
from benchmarks.harness import Row, duration, save, seconds
from mortlib.papers.mccarthy import approximate_life_expectancy, check_laplace

WORLDS, PATHS, HORIZONS = 500, 500, (1, 10, 30)
SHAPES = {"linear": "male", "quadratic": "female", "lee-carter": "male"}
METHOD = f"""\
Times are the best CPU time of several runs on one thread, for US women and men at ages 35-100 in
1933-2014. Laplace's approximation is compared with four Metropolis-Hastings chains of 1,000 draws.

For coverage, each model is fitted without smoking to one sex at ages 60-89 in 1955-2014. Then
{WORLDS} data sets and their futures are simulated from that fit, each with new cohorts, period
effects and errors. Each is fitted afresh, prior included, with its period effects taken after the
cohort terms, and forecast with {PATHS} paths. The
figures are the shares of 90% intervals for period life expectancy at 65 that hold the truth, with
a standard error of {100 * np.sqrt(0.09 / WORLDS):.1f} points. The prior's coefficients are either
held at their estimates, as in the slides, or drawn (`prior_uncertainty=True`). This tests the
method when its model is true, and says nothing of whether it is."""


def speed_and_laplace(data: ml.Mortality) -> list[Row]:
    """The slides' fit and forecast, and how near Laplace comes to the sampled posterior."""
    smoking = ml.smoking()
    fit = ml.fit_cohorts(data, smoking=smoking)
    table = {"age": 35, "cohort": True, "upper_age": 101}
    tasks = {
        "Prior, mode and Laplace for both sexes": lambda: ml.fit_cohorts(data, smoking=smoking),
        "The same, anchored at 100": lambda: ml.fit_cohorts(data, smoking=smoking, anchor=True),
        "The same for cohort Lee-Carter": lambda: ml.fit_cohorts(data, "lee-carter", smoking),
        "Cohort life expectancy, by 1,000 paths of 66 years": lambda: ml.life_expectancy(
            fit.forecast(66, seed=1, as_fitted=True, check=False), **table
        ),
        "The same by the delta method": lambda: approximate_life_expectancy(
            fit, 66, check=False, **table
        ),
    }
    rows = [Row(task, duration(seconds(call, repeats=3))) for task, call in tasks.items()]
    for sex, series in fit.series.items():
        check = check_laplace(series, seed=1)
        shift, ratio = check.discrepancy()
        found = (
            f"means within {np.abs(shift).max():.2f} standard deviations; spreads "
            f"{ratio.min():.2f} to {ratio.max():.2f} times Laplace's; at least "
            f"{check.ess.min():,.0f} effective draws"
        )
        rows.append(Row(f"Metropolis-Hastings against Laplace, {sex} cohort terms", found))
    return rows


def covered(shape: str, seed: int, world: World) -> list[xr.DataArray]:
    """Whether one world's intervals hold its truth, with the prior's coefficients held or drawn."""
    his, ours = (ml.fit_cohorts(world[0], shape, allow_for_noise=way) for way in (False, True))
    futures = [
        fit.forecast(
            max(HORIZONS), PATHS, seed, prior_uncertainty=drawn, as_fitted=True, check=False
        )
        for fit, drawn in ((his, False), (his, True), (ours, True))
    ]
    return [coverage(iter([world]), lambda *_, f=f: f, 65, HORIZONS) for f in futures]


def coverage_rows(data: ml.Mortality, shape: str) -> list[Row]:
    """Coverage on data simulated from one shape's fit."""
    worlds = cohort_worlds(ml.fit_cohorts(data, shape), max(HORIZONS), WORLDS, seed=WORLDS)
    shares = np.mean([covered(shape, seed, world) for seed, world in enumerate(worlds)], axis=0)
    return [
        Row(
            f"Coverage at 1, 10 and 30 years: {shape}, coefficients {how}",
            ", ".join(f"{share:.1%}" for share in row),
            target="85% to 95%",
            met=bool(((row >= 0.85) & (row <= 0.95)).all()),
        )
        for how, row in zip(("held", "drawn", "drawn, allowing for noise"), shares, strict=True)
    ]


def main() -> None:
    """Run the measurements and save them."""
    usa = ml.load("usa")
    rows = speed_and_laplace(usa.select(ages=(35, 100), years=(1933, 2014)))
    for shape, sex in SHAPES.items():
        rows += coverage_rows(usa.select(sex=sex, ages=(60, 89), years=(1955, 2014)), shape)
    save("mccarthy", "McCarthy's cohort models", METHOD, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ForecastWarning)  # the sanity benchmark counts them
    main()
