"""Whether absurd forecasts warn and sensible ones do not, over every country and model."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import mortlib as ml
from benchmarks.harness import Row, save

AGES = ((60, 89), (55, 100), (20, 89), (0, 100))
TOGETHER = ("ensemble", "li-lee", "wang-preston")
SEXES, VERDICTS = ("female", "male"), ["absurd", "doubtful", "sensible", "refused"]
YEARS, HORIZON, PATHS = (1980, 2019), 30, 40
METHOD = f"""\
Every model is fitted to each country in the catalogue, each sex and the ages
{", ".join(f"{first}-{last}" for first, last in AGES)}, for {YEARS[0]}-{YEARS[1]}, and forecast
{HORIZON} years on {PATHS} paths. A rule that shares no code with the library's check then judges
the forecast against the last three observed years. The ensemble and Li-Lee are also fitted to both
sexes together, as Wang and Preston's model must be, and then get the worse of the two verdicts.

It is *absurd* if median life expectancy at 65 jumps by over 2 years, falls by over 2 or gains over
8; if its 95th percentile passes 40; if the median rate in ten years of age grows fivefold; or if
the median rate at 89 ends below that at 69. It is *sensible* if life expectancy at 65 jumps by
under 0.75 and gains 0 to 7, its 90% interval is under 10 years wide, and no ten years of age see
their rate jump by half, double, or fall by nine tenths. The rest are doubtful, and may warn."""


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
    if abs(jump) > 2 or not -2 <= gain <= 8 or lived[2, 1] > 40 or last.max() > 5 or falls:
        return "absurd"
    calm = abs(jump) < 0.75 and 0 < gain < 7 and lived[2, 1] - lived[0, 1] < 10
    steady = np.abs(np.log(first)).max() < np.log(1.5) and last.min() > 0.1 and last.max() < 2
    return "sensible" if calm and steady else "doubtful"


def trial(data: ml.Mortality, model: str) -> tuple[str, str]:
    """The verdict on one forecast, or ``"refused"``, and the forecast's own warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            future = ml.fit(data, model).forecast(HORIZON, PATHS, seed=1, draws=8)
        except ml.DataError as error:
            return "refused", str(error)
    said = " ".join(str(w.message) for w in caught if w.category is ml.ForecastWarning)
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


def main() -> None:
    """Run every trial and save the counts."""
    countries = [name for name in ml.list_data().index if "-" not in name]
    with threadpool_limits(1):
        table = pd.DataFrame(trials(countries, ml.list_models().index))
    warned = table["warning"].ne("").groupby(table["verdict"]).agg(["sum", "size"])
    warned = warned.reindex(VERDICTS, fill_value=0)
    shown = {kind: f"{said} of {count}" for kind, (said, count) in warned.iterrows()}
    share = warned["sum"] / warned["size"].clip(lower=1)
    absurd = table.query("verdict == 'absurd'")["model"].value_counts()
    ours = absurd.get("ensemble", 0)
    rows = [
        Row("Absurd forecasts that warn", shown["absurd"], "", "all", share["absurd"] == 1),
        Row("Sensible ones that warn", shown["sensible"], "", "under 5%", share["sensible"] < 0.05),
        Row("Doubtful ones that warn", shown["doubtful"]),
        Row("Refused, with a reason", f"{warned['size']['refused']} of {len(table)}"),
        Row("Absurd forecasts by the ensemble", str(ours), "", "none", not ours),
        Row("Absurd forecasts by model", ", ".join(f"{m} {n}" for m, n in absurd.items())),
    ]
    save("sanity", "The check on every forecast", METHOD, rows)


if __name__ == "__main__":
    main()
