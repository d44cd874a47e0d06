"""Whether forecast intervals hold the truth, and what paths cost beside pystmomo's."""

from __future__ import annotations

import tempfile

import numpy as np
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.coverage import coverage, poisson_worlds
from benchmarks.harness import (
    Row,
    duration,
    growth_power,
    peak_megabytes,
    peer_python,
    run,
    save,
    seconds,
    speedup,
    write_cells,
)
from mortlib.forecast.paths import Forecast

WORLDS, HORIZONS, PATHS, YEARS = 500, (1, 10, 30), 10_000, 50
JUDGED = ("lee-carter", "cbd")
REPORTED = ("apc", "m6", "m7", "plat", "plat-full", "cbdx3")
SELECTION = {"sex": "male", "ages": (55, 89), "years": (1980, 2019)}
METHOD = f"""\
Each model is fitted to US men aged 55-89 in 1980-2019, and {WORLDS} data sets are simulated from
it, each with new period effects, cohort effects, Poisson deaths and a future of its own. Each data
set is fitted and forecast with the default options: 1,000 paths and 200 bootstrap replicates.
Coverage is the share in which the 90% interval holds the true period life expectancy at 65, and has
a standard error of {100 * (0.09 / WORLDS) ** 0.5:.1f} points.

The long-range intervals of `m7`, `plat` and `plat-full` are too narrow. The likely reason is that a
wandering cohort effect holds a parabola, which their fits must hand to the period effects, and
which a random walk with drift does not carry forward.

`m6` misses its own worlds by design. Its forecast takes a parabola in the cohort effect for the age
pattern that the model lacks, and holds it still. That is right for real deaths, on which a parabola
left to run on is what makes the model run away, but these worlds have no such age pattern.

Times are the best CPU time of three calls on one thread, without the first fit. Memory is the peak
of a fresh process, imports included. pystmomo simulates future shocks alone and has no life table,
so it is compared on that task. It runs in the interpreter that `MORTLIB_PEER_PYTHON` names."""


def covered(data: ml.Mortality, model: str) -> Row:
    """The coverage of one model's intervals on data simulated from it."""

    def forecaster(world: ml.Mortality, seed: int) -> Forecast:
        return ml.fit(world, model).forecast(max(HORIZONS), seed=seed, as_fitted=True, check=False)

    worlds = poisson_worlds(ml.fit(data, model), max(HORIZONS), WORLDS, seed=1)
    with threadpool_limits(1):
        shares = coverage(worlds, forecaster, 65, HORIZONS).values
    measure = "Coverage of 90% intervals at {}, {} and {} years, ".format(*HORIZONS) + model
    shown = ", ".join(f"{share:.1%}" for share in shares)
    if model not in JUDGED:
        return Row(measure, shown)
    return Row(measure, shown, target="85% to 95%", met=all((shares >= 0.85) & (shares <= 0.95)))


def memory(model: str, work: str) -> float:
    """The peak of a process that fits ``model`` and then does ``work``."""
    fit = f"fit = ml.fit(ml.load('usa').select(**{SELECTION}), {model!r})"
    return peak_megabytes(f"import mortlib as ml\n{fit}\n{work}")


def through_to_life_expectancy(data: ml.Mortality, model: str) -> list[Row]:
    """Time and memory with every source of uncertainty, and how time grows with the paths."""
    fit, counts = ml.fit(data, model), (PATHS // 4, PATHS // 2, PATHS)
    times = [
        seconds(lambda n=n: ml.life_expectancy(fit.forecast(YEARS, n=n, seed=1), 65), repeats=3)
        for n in counts
    ]
    power = growth_power(counts, times)
    peak = memory(model, f"ml.life_expectancy(fit.forecast({YEARS}, n={PATHS}, seed=1), 65)")
    return [
        Row(
            f"{PATHS:,} paths of {YEARS} years, to life expectancy, {model}",
            f"{duration(times[-1])}, {peak:,.0f} MB",
            target="under 1 GB",
            met=peak < 1000,
        ),
        Row(
            "Time for {:,}, {:,} and {:,} paths, ".format(*counts) + model,
            f"{', '.join(map(duration, times))} (paths to the power {power:.2f})",
            target="linear: a power of at most 1.15",
            met=power <= 1.15,
        ),
    ]


def beside_pystmomo(data: ml.Mortality) -> list[Row]:
    """The same Lee-Carter paths from both programs."""
    fit, options = ml.fit(data, "lee-carter"), {"n": PATHS, "seed": 1, "uncertainty": "shocks"}
    options["as_fitted"] = True  # as pystmomo starts
    ours = seconds(lambda: fit.forecast(YEARS, **options), repeats=3)
    measure = f"{PATHS:,} Lee-Carter paths of {YEARS} years, shocks only"
    if (python := peer_python("pystmomo")) is None:
        return [speedup(measure, ours, "pystmomo", None)]
    with tempfile.TemporaryDirectory() as folder:
        script = "benchmarks/peers/pystmomo_paths.py"
        printed = run([python, script, write_cells(data, folder), str(PATHS), str(YEARS)])
    theirs, their_peak, their_mean = map(float, printed.split())
    peak = memory("lee-carter", f"fit.forecast({YEARS}, **{options})")
    mean = np.log(fit.forecast(YEARS, **options).rates.values[..., -1]).mean()
    return [
        speedup(measure, ours, "pystmomo", theirs),
        Row("Peak memory for those paths", f"{peak:,.0f} MB", f"pystmomo: {their_peak:,.0f} MB"),
        Row("Their mean log rate in the last year", f"{mean:.3f}", f"pystmomo: {their_mean:.3f}"),
    ]


def main() -> None:
    """Run the studies and save them."""
    data = ml.load("usa").select(**SELECTION)
    rows = [covered(data, model) for model in (*JUDGED, *REPORTED)]
    for model in ("lee-carter", "plat"):
        rows += through_to_life_expectancy(data, model)
    save("forecast", "Forecasts", METHOD, rows + beside_pystmomo(data))


if __name__ == "__main__":
    main()
