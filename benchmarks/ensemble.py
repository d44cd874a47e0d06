"""How well the ensemble forecasts beside Lee-Carter, and what it costs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.harness import Row, duration, growth_power, peak_megabytes, save, seconds

CHOSEN_ON = ("usa", "uk", "france", "japan", "belgium")
HELD_OUT = ("canada", "italy", "netherlands", "spain", "sweden")
ORIGINS, HORIZONS, SIZES, PATHS = range(1984, 2010, 5), [10, 20], (25, 50, 100), 250
METHOD = f"""\
The contest is for both sexes at ages 55-89, from every fifth year of 1984-2009, 10 and 20 years
ahead up to 2019, with 1,000 paths. Errors are ratios to those of Lee-Carter on the last 35 years.
The method was chosen on the US, the UK, France, Japan and Belgium, and then frozen. Canada, Italy,
the Netherlands, Spain and Sweden were held out. Each five are fitted as one panel, unless "alone".

The larger panels are simulated: Poisson copies of the first five countries, at a tenth of their
size. Each is fitted and forecast for 20 years with {PATHS} paths. The paths are most of the memory,
at 8 bytes a rate: 1,000 of them for 100 populations would take 1.1 GB. Times are CPU time on one
thread, and memory is the peak of a fresh process."""


def panel(names: Sequence[str], ages: tuple[int, int] = (55, 89)) -> ml.Mortality:
    """Some countries, up to the last year before COVID-19."""
    return ml.stack({name: ml.load(name).within(ages=ages, years=(1925, 2019)) for name in names})


def contest(data: ml.Mortality, model: str, horizon: int | list[int] = HORIZONS) -> xr.Dataset:
    """One model's scores."""
    scores = ml.backtest(data, model, ORIGINS, horizon, seed=1, level=0.95, age=65)
    return scores.squeeze("model", drop=True)


def compared(title: str, ours: xr.Dataset, theirs: xr.Dataset, judged: bool) -> list[Row]:
    """The ratios of errors, the coverage, and the country where the ensemble gains least."""
    ratios = [
        ours[k].mean() / theirs[k].mean() for k in ("rate_error", "rate_crps", "absolute_error")
    ]
    covered = [[s[k].mean().item() for k in ("rate_covered", "covered")] for s in (ours, theirs)]
    own, other = (s["rate_error"].mean(["origin", "sex", "horizon"]) for s in (ours, theirs))
    by_country = (own / other).to_series()
    shown = [", ".join(f"{share:.1%}" for share in shares) for shares in covered]
    rows = [
        ("error and CRPS of log rates, error in years lived from 65",
         ", ".join(f"{ratio.item():.2f}" for ratio in ratios), "",
         "at most 0.70", max(ratios) <= 0.7),
        ("coverage of 95% intervals for log rates and years lived",
         shown[0], f"Lee-Carter: {shown[1]}",
         "92% to 98%", all(0.92 <= c <= 0.98 for c in covered[0])),
        ("error of log rates in the worst country",
         f"{by_country.max():.2f} ({by_country.idxmax()})", "", "under 1", by_country.max() < 1),
    ]  # fmt: skip
    return [Row(f"{title}: {what}", *cells[: 4 if judged else 2]) for what, *cells in rows]  # type: ignore[arg-type]


def accuracy(title: str, names: Sequence[str]) -> list[Row]:
    """The contest, then each country on its own, then all ages."""
    data, whole = panel(names), panel(names, (0, 100))
    theirs = contest(data, "lee-carter")
    alone = [contest(data.select(population=[name]), "ensemble") for name in names]
    all_ages = contest(whole, "ensemble"), contest(whole, "lee-carter")
    return [
        *compared(title, contest(data, "ensemble"), theirs, True),
        *compared(f"{title}, each alone", xr.concat(alone, "population"), theirs, False),
        *compared(f"{title}, ages 0-100", *all_ages, False),
    ]


def simulated(count: int) -> ml.Mortality:
    """A panel of any size."""
    real, rng = panel(CHOSEN_ON).select(years=(1950, 2019)), np.random.default_rng(1)
    copies = {}
    for number in range(count):
        one = real.select(population=CHOSEN_ON[number % len(CHOSEN_ON)])
        deaths = one.deaths.copy(data=rng.poisson(one.deaths / 10))
        copies[str(number)] = ml.Mortality(deaths, one.exposures / 10)
    return ml.stack(copies)


def forecast(data: ml.Mortality) -> None:
    """Fit, calibrate and simulate."""
    ml.fit(data, "ensemble").forecast(20, PATHS, seed=1)


def cost() -> list[Row]:
    """The contest's time and memory, and how they grow with the populations."""
    data = panel(CHOSEN_ON)
    taken = seconds(lambda: contest(data, "ensemble", max(HORIZONS)), repeats=1)
    times = [seconds(partial(forecast, simulated(size)), repeats=3) for size in SIZES]
    power, here = growth_power(SIZES, times), "from benchmarks.ensemble import *\n"
    peak = peak_megabytes(here + "contest(panel(CHOSEN_ON), 'ensemble', 20)")
    largest = peak_megabytes(here + "forecast(simulated(SIZES[-1]))")
    return [
        Row(
            "The whole contest, scoring all 20 horizons",
            f"{duration(taken)}, {peak:,.0f} MB",
            target="30 s, under 1 GB",
            met=taken <= 30 and peak < 1000,
        ),
        Row(
            "Time for {}, {} and {} populations".format(*SIZES),
            f"{', '.join(map(duration, times))} (populations to the power {power:.2f})",
            target="linear: a power of at most 1.15",
            met=power <= 1.15,
        ),
        Row(
            f"Memory for {SIZES[-1]} populations",
            f"{largest:,.0f} MB",
            "",
            "under 1 GB",
            largest < 1000,
        ),
    ]


def main() -> None:
    """Run the studies and save them."""
    with threadpool_limits(1):
        rows = accuracy("Chosen on", CHOSEN_ON) + accuracy("Held out", HELD_OUT)
    save("ensemble", "The ensemble", METHOD, rows + cost())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.ForecastWarning)  # the sanity benchmark counts them
    main()
