"""How well the ensemble forecasts beside Lee-Carter and simple rivals, and what it costs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.harness import Row, duration, growth_power, peak_megabytes, save, seconds

CHOSEN_ON = ("usa", "uk", "france", "japan", "belgium", "hungary")
HELD_OUT = ("canada", "italy", "netherlands", "spain", "sweden", "iceland", "latvia")
EAST = ("hungary", "latvia")
SIMPLE: dict[str, Any] = {"window": 20, "jump_off": "observed"}
RIVALS = {"apc on 20 years": "apc", "Lee-Carter on 20 years": "lee-carter"}
SIZES, PATHS = (25, 50, 100), 250


class Round(NamedTuple):
    """What is forecast, from when and how far."""

    ages: tuple[int, int] = (55, 89)
    origins: Sequence[int] = range(1984, 2010, 5)
    horizons: Sequence[int] = (10, 20)


MAIN = Round()
HARDER = {
    "ages 0-100": Round(ages=(0, 100)),
    "30 and 40 years ahead": Round(origins=range(1974, 1990, 5), horizons=(30, 40)),
    "from 2009 and 2014": Round(origins=(2009, 2014), horizons=(5, 10)),
}
METHOD = f"""\
Each country is forecast alone, for both sexes at ages 55-89, from every fifth year of 1984-2009, 10
and 20 years ahead up to 2019. An error is the mean absolute error in log death rates, as a ratio to
that of Lee-Carter on the last 35 years. The simple rivals are `apc` and Lee-Carter on 20 years,
started from the observed rates (smoothed, at ages 0-100). The long forecasts start in 1974-1989,
and those from 2009 and 2014 run for 5 and 10 years. Iceland is left out at ages 0-100, where
Lee-Carter on 20 years has no estimate.

The method was chosen on the US, the UK, France, Japan, Belgium and Hungary, and then frozen.
Canada, Italy, the Netherlands, Spain, Sweden, Iceland and Latvia were held out, though their pasts
are part of the reference trend. The rich countries are all but Hungary and Latvia, and a panel is
the rich countries of a group fitted together.

The larger panels are simulated: Poisson copies of five countries, at a tenth of their size. Each is
fitted and forecast for 20 years with {PATHS} paths. The paths are most of the memory, at 8 bytes a
rate. Times are CPU time on one thread, and memory is the peak of a fresh process."""


def panel(names: Sequence[str], ages: tuple[int, int] = MAIN.ages) -> ml.Mortality:
    """Some countries, up to the last year before COVID-19."""
    return ml.stack({name: ml.load(name).within(ages=ages, years=(1925, 2019)) for name in names})


@cache
def scores(names: tuple[str, ...], model: str, test: Round, together: bool = False) -> xr.Dataset:
    """One model's mean scores in each country."""
    if len(names) > 1 and not together:
        return xr.concat([scores((name,), model, test) for name in names], "population")
    options = {"n": 1000} if model == "ensemble" else {"n": 200, "uncertainty": "trend"}
    options |= SIMPLE if model in RIVALS else {}
    if model in RIVALS and test.ages[0] < MAIN.ages[0]:  # where some rates are zero
        options["jump_off"] = "smoothed"
    data, model = panel(names, test.ages), RIVALS.get(model, model)
    found = ml.backtest(data, model, *test[1:], seed=1, level=0.95, age=65, **options)
    return found.mean(["model", "origin", "sex", "horizon"])


def ratios(names: tuple[str, ...], test: Round, together: bool = False) -> tuple[float, str, float]:
    """The ensemble's error over Lee-Carter's, and the best simple rival with its own."""
    usual = scores(names, "lee-carter", test)["rate_error"].mean()
    rivals = {
        name: float(scores(names, name, test)["rate_error"].mean() / usual) for name in RIVALS
    }
    ours, best = scores(names, "ensemble", test, together), min(rivals, key=rivals.__getitem__)
    return float(ours["rate_error"].mean() / usual), best, rivals[best]


def error(title: str, names: tuple[str, ...], test: Round = MAIN, together: bool = False) -> Row:
    """The error and the coverage, beside the best rival's error."""
    ours, rival, theirs = ratios(names, test, together)
    covered = scores(names, "ensemble", test, together).mean()
    shares = f"{covered['rate_covered']:.0%} of rates and {covered['covered']:.0%} of years lived"
    return Row(title, f"error {ours:.2f}; 95% intervals hold {shares}", f"{rival}: {theirs:.2f}")


def accuracy() -> list[Row]:
    """The targets for the whole catalogue, and then each group's contests."""
    every = CHOSEN_ON + HELD_OUT
    ours, rival, theirs = ratios(every, MAIN)
    rich = tuple(name for name in every if name not in EAST)
    covered = float(scores(rich, "ensemble", MAIN)["rate_covered"].mean())
    each = {name: ratios((name,), MAIN) for name in every}
    lost = [
        f"{name} ({own:.2f} against {best:.2f})"
        for name, (own, _, best) in each.items()
        if own > best
    ]
    rows = [
        Row("All 13 countries: error", f"{ours:.2f}", "", "at most 0.60", ours <= 0.6),
        Row("All 13 countries: error over the best rival's", f"{ours / theirs:.2f}",
            f"{rival}: {theirs:.2f}", "at most 0.88", ours / theirs <= 0.88),
        Row("Rich countries: rates within the 95% intervals", f"{covered:.1%}", "", "92% to 98%",
            0.92 <= covered <= 0.98),
        Row("Countries in which a simple rival has the smaller error", ", ".join(lost) or "none"),
        error("Hungary and Latvia", EAST),
    ]  # fmt: skip
    for group, names in (("Chosen on", CHOSEN_ON), ("Held out", HELD_OUT)):
        rows.append(error(group, names))
        rich = tuple(name for name in names if name not in (*EAST, "iceland"))
        rows.append(error(f"{group}, five rich countries as a panel", rich, together=True))
        for title, test in HARDER.items():
            fitted = tuple(name for name in names if name != "iceland" or test.ages == MAIN.ages)
            rows.append(error(f"{group}, {title}", fitted, test))
    return rows


def simulated(count: int) -> ml.Mortality:
    """A panel of any size."""
    real, rng = panel(CHOSEN_ON[:5]).select(years=(1950, 2019)), np.random.default_rng(1)
    copies = {}
    for number in range(count):
        one = real.select(population=CHOSEN_ON[number % 5])
        deaths = one.deaths.copy(data=rng.poisson(one.deaths / 10))
        copies[str(number)] = ml.Mortality(deaths, one.exposures / 10)
    return ml.stack(copies)


def forecast(data: ml.Mortality, horizon: int = 20, paths: int = PATHS) -> None:
    """Fit, calibrate and simulate."""
    ml.fit(data, "ensemble").forecast(horizon, paths, seed=1)


def cost() -> list[Row]:
    """One country's time and memory, and how they grow with the populations."""
    taken = seconds(partial(forecast, ml.load("usa"), 50, 1000), repeats=3)
    times = [seconds(partial(forecast, simulated(size)), repeats=2) for size in SIZES]
    power, here = growth_power(SIZES, times), "from benchmarks.ensemble import *\n"
    peak = peak_megabytes(here + "forecast(ml.load('usa'), 50, 1000)")
    largest = peak_megabytes(here + "forecast(simulated(SIZES[-1]))")
    return [
        Row("The US at all ages, 1,000 paths of 50 years", f"{duration(taken)}, {peak:,.0f} MB", "",
            "1.5 s, under 500 MB", taken <= 1.5 and peak < 500),
        Row("Time for {}, {} and {} populations".format(*SIZES),
            f"{', '.join(map(duration, times))} (populations to the power {power:.2f})", "",
            "linear: a power of at most 1.15", power <= 1.15),
        Row(f"Memory for {SIZES[-1]} populations", f"{largest:,.0f} MB", "", "under 1 GB",
            largest < 1000),
    ]  # fmt: skip


def main() -> None:
    """Run the studies and save them."""
    with threadpool_limits(1):
        rows = accuracy()
    save("ensemble", "The ensemble", METHOD, rows + cost())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ForecastWarning)  # the sanity benchmark counts them
    main()
