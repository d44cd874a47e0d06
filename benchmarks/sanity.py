"""Whether any absurd forecast is returned, over every country and model."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.harness import Row, duration, peak_megabytes, save, seconds

AGES = ((60, 89), (55, 100), (20, 89), (0, 100))
TOGETHER = ("ensemble", "li-lee", "wang-preston")
SEXES, VERDICTS = ("female", "male"), ["absurd", "doubtful", "sensible", "refused"]
YEARS, HORIZON, PATHS = (1980, 2019), 30, 40
NEVER_REFUSED = ("ensemble", "lee-carter", "apc", "li-lee", "no-change", "own-trend")
METHOD = f"""\
Every model that can forecast all causes is fitted to each country in the catalogue, whole and with
no options. It is also fitted to each sex at the ages
{", ".join(f"{first}-{last}" for first, last in AGES)}, for {YEARS[0]}-{YEARS[1]}; the ensemble and
Li-Lee also to both sexes together, as Wang and Preston's model must be. Each fit is forecast
{HORIZON} years on {PATHS} paths. A rule that shares no code with the library's check then judges
the forecast against the last three observed years, and two sexes get the worse verdict.

It is *absurd* if median life expectancy at 65 jumps by over 2 years, falls by over 2 or gains over
8; if its 95th percentile passes 40 years or its 5th falls below 5; if the median rate in ten years
of age grows fivefold; or if the median rate at 89 ends below that at 69. It is *sensible* if life
expectancy at 65 jumps by under 0.75 years and gains 0 to 7, its 90% interval is under 10 years
wide, and no ten years of age see their rate jump by half, double, or fall by nine tenths. The rest
are doubtful. Times are CPU time on one thread, and memory is the peak of a fresh process."""


def verdict(paths: xr.DataArray, data: ml.Mortality) -> str:
    """``"absurd"``, ``"sensible"`` or ``"doubtful"``, for one series."""
    origin = int(paths["year"][0]) - 1
    recent = data.select(years=(origin - 2, origin))
    ends = paths.isel(year=[0, -1])
    lived = ml.life_expectancy(ends, 65).quantile([0.05, 0.5, 0.95], "draw").values
    jump, gain = lived[1] - ml.life_expectancy(recent, 65).mean().item()
    rates, people = ends.median("draw"), recent.exposures.sum("year")
    due, seen = (
        counts.rolling(age=10).sum().dropna("age")
        for counts in (rates * people, recent.deaths.sum("year"))
    )
    first, last = ((due + 5) / (seen + 5)).transpose("year", "age").values
    falls = rates.sel(age=89)[-1] < rates.sel(age=69)[-1]
    wild = lived[2, 1] > 40 or lived[0, 1] < 5
    if abs(jump) > 2 or not -2 <= gain <= 8 or wild or last.max() > 5 or falls:
        return "absurd"
    calm = abs(jump) < 0.75 and 0 < gain < 7 and lived[2, 1] - lived[0, 1] < 10
    steady = np.abs(np.log(first)).max() < np.log(1.5) and last.min() > 0.1 and last.max() < 2
    return "sensible" if calm and steady else "doubtful"


def trial(data: ml.Mortality, model: str) -> tuple[str, str]:
    """The verdict on one forecast, or ``"refused"``, and any warnings from it or its fit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            future = ml.fit(data, model).forecast(HORIZON, PATHS, seed=1, draws=8)
        except ml.DataError as error:
            return "refused", str(error)
    said = " ".join(str(w.message) for w in caught)
    with warnings.catch_warnings(action="ignore"):
        if "sex" not in data.deaths.dims:
            return verdict(future.rates, data), said
        both = [verdict(future.rates.sel(sex=sex), data.select(sex=sex)) for sex in SEXES]
    return min(both, key=VERDICTS.index), said


def trials(
    countries: Iterable[str],
    models: Iterable[str],
    ages: Iterable[tuple[int, int]] = AGES,
    years: tuple[int, int] = YEARS,
) -> Iterator[dict[str, object]]:
    """A record of each forecast."""
    for country, span, sex, model in product(countries, ages, (*SEXES, "both"), models):
        if model not in TOGETHER if sex == "both" else model == "wang-preston":
            continue
        data = ml.load(country, sample=False).select(ages=span, years=years)
        data = data if sex == "both" else data.select(sex=sex)
        judged, said = trial(data, model)
        case = {"country": country, "ages": span, "sex": sex, "model": model}
        yield {**case, "verdict": judged, "warning": said}


def whole_country(name: str) -> None:
    """The first forecast that a user would ask for."""
    ml.fit(ml.load(name), "lee-carter").forecast(HORIZON, seed=1)


def counts(title: str, table: pd.DataFrame) -> list[Row]:
    """What was returned, refused and warned of."""
    refused = table["verdict"] == "refused"
    absurd = int((table["verdict"] == "absurd").sum())
    needed = int((refused & table["model"].isin(NEVER_REFUSED)).sum())
    warned = table.loc[~refused, "warning"].ne("")
    by_model = table.loc[refused, "model"].value_counts()
    rows = [
        ("absurd forecasts returned", f"{absurd} of {len(warned):,}", "", "none", not absurd),
        ("forecasts that warn", f"{warned.mean():.1%}", "", "under 10%", warned.mean() < 0.1),
        (f"refusals by {', '.join(NEVER_REFUSED)}", str(needed), "", "none", not needed),
        ("other refusals", ", ".join(f"{model} {count}" for model, count in by_model.items())),
    ]
    return [Row(f"{title}: {what}", *cells) for what, *cells in rows]  # type: ignore[arg-type]


def main() -> None:
    """Run every trial and save the counts."""
    countries = [name for name in ml.list_data().index if "-" not in name]
    models = ml.list_models().query("forecasts and not causes").index
    with threadpool_limits(1):
        whole = [(m, *trial(ml.load(c), m)) for c, m in product(countries, models)]
        rows = counts(
            "Whole countries", pd.DataFrame(whole, columns=["model", "verdict", "warning"])
        )
        rows += counts("Selections", pd.DataFrame(trials(countries, models)))
    for name in ("france", "iceland"):
        with warnings.catch_warnings(action="ignore"):
            taken = seconds(partial(whole_country, name), repeats=3)
        peak = peak_megabytes(f"from benchmarks.sanity import *\nwhole_country({name!r})")
        what = f"Lee-Carter on all of {name.capitalize()}, with 1,000 paths of {HORIZON} years"
        ours = f"{duration(taken)}, {peak:,.0f} MB"
        rows.append(Row(what, ours, "", "1.5 s, under 1 GB", taken <= 1.5 and peak < 1000))
    save("sanity", "The check on every forecast", METHOD, rows)


if __name__ == "__main__":
    main()
