"""The result of every forecast: simulated paths of death rates."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.source import Source
from mortlib.demography.life_table import life_expectancy
from mortlib.demography.schedule import all_causes
from mortlib.errors import DataError, DataWarning
from mortlib.forecast.scenario import moved
from mortlib.labels import span, widths
from mortlib.sheets import FIRST_SHEET, Sheets, assumptions_sheet, cells, rate_measures
from mortlib.storable import storable
from mortlib.tables import by_series, spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Two compilations of all deaths differ by less than this.
SAME_DEATHS = 0.05


@storable
@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """Simulated paths of death rates, whichever model made them.

    Attributes
    ----------
    rates : xarray.DataArray
        Future rates, with dimensions ``(draw, ..., age, year)``.
    history : xarray.DataArray
        Rates up to the origin, with dimensions ``(..., age, year)``. Cohort life tables
        read the years that a cohort has already lived from here.
    source : Source
        Where the fitted data came from.
    model : str
        The model's name.
    assumptions : mapping of str to str
        What the paths rest on, as the summary prints it.
    period, cohort : xarray.DataArray or None
        The model's effects, fitted and then projected, with a leading ``draw`` dimension.
    """

    rates: xr.DataArray
    history: xr.DataArray
    source: Source
    model: str
    assumptions: Mapping[str, str] = field(default_factory=dict)
    period: xr.DataArray | None = None
    cohort: xr.DataArray | None = None

    def __post_init__(self) -> None:
        rates = self.rates.transpose("draw", ..., "age", "year").rename("rates")
        history = self.history.transpose(..., "age", "year")
        if not np.array_equal(rates["age"], history["age"]):
            raise ValueError("A forecast's rates and history must have the same ages.")
        if int(rates["year"][0]) != history["year"].values[-1] + widths(history, "year")[-1]:
            raise ValueError("A forecast's rates must start in the year after its history ends.")
        # Life tables read the age widths, and figures the selected sex or cause.
        labels = {
            name: coord
            for name, coord in history.coords.items()
            if name not in rates.coords and set(coord.dims) <= set(rates.dims) - {"year"}
        }
        marks = {"some_causes": 1} if self.source.some_causes else {}
        object.__setattr__(self, "rates", rates.assign_coords(labels).assign_attrs(marks))
        object.__setattr__(self, "history", history)

    @property
    def origin(self) -> int:
        """The last year that the forecast has seen."""
        return int(self.rates["year"][0]) - 1

    @property
    def shocks(self) -> tuple[int, ...]:
        """The years of the history that were set aside as shocks."""
        return tuple(map(int, re.findall(r"\d{4}", self.assumptions.get("shock years", ""))))

    def with_history(self) -> xr.DataArray:
        """Return the history followed by each path, as ``(draw, ..., age, year)``."""
        past, future = (
            part.drop_vars("year_width", errors="ignore") for part in (self.history, self.rates)
        )
        if "draw" not in past.dims:
            past = past.expand_dims(draw=future["draw"].values)
        return xr.concat(
            [past.transpose(*future.dims), future], "year", coords="minimal", compat="override"
        )

    def reconcile(self, total: Forecast) -> Forecast:
        """Scale this forecast by cause, so that each path adds up to a path of ``total``.

        Causes that are projected apart add up to too much, as the slowest to fall come to
        dominate. Here they give only each cause's share, by path, age and year. ``total`` is an
        all-cause forecast of the same series, ages and years, with as many paths.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa-causes", sample=True).select(sex="male", ages=(50, 84))
        >>> causes = ml.group_causes(men, "level-1")
        >>> total = ml.fit(causes.total("cause"), "lee-carter").forecast(10, n=50, seed=1)
        >>> parts = ml.fit(causes, "lee-carter").forecast(10, n=50, seed=2).reconcile(total)
        >>> bool(abs(parts.rates.sum("cause") / total.rates - 1).max() < 1e-12)
        True
        """
        if not isinstance(total, Forecast) or "cause" in total.rates.dims:
            raise DataError("Reconcile with an all-cause forecast: one from data.total('cause').")
        if "cause" not in self.rates.dims:
            raise DataError("This forecast is not by cause. Call by_cause.reconcile(all_causes).")
        summed = all_causes(self.rates)
        for dim in dict.fromkeys([*summed.dims, *total.rates.dims]):
            ours, theirs = (set(r.indexes.get(dim, ())) for r in (summed, total.rates))
            if ours != theirs:
                raise DataError(
                    f"The two forecasts differ in their {dim} values. Forecast the same series and "
                    "ages from the same year, with the same horizon and n."
                )
        past, whole = xr.align(all_causes(self.history), total.history)
        both = past.notnull() & whole.notnull()
        share = float(past.where(both).sum() / whole.where(both).sum())
        if abs(share - 1) > SAME_DEATHS:
            raise DataError(
                f"In the past these causes made up {share:.0%} of the total. Forecast every cause "
                "of the same population, with group_causes(..., rest='other') if need be."
            )
        rates = self.rates * (total.rates.reset_coords(drop=True) / summed)
        assumptions = {**self.assumptions, "all causes": f"each path adds up to {total.model}'s"}
        return replace(self, rates=rates, assumptions=assumptions, period=None, cohort=None)

    def scenario(self, targets: Mapping[str, float | xr.DataArray], by: int) -> Forecast:
        """Move some causes of death to a target by the year ``by``, and leave the others alone.

        A target is a factor on the forecast's own rates, such as 0.5, or rates by age and series,
        which the median path then meets and keeps. Such rates may also be by year. The change
        builds up evenly from the origin. Each path keeps its luck, to be set against this one's.

        Examples
        --------
        >>> import mortlib as ml
        >>> causes = ml.group_causes(ml.load("usa-causes", sample=True), "level-1")
        >>> future = ml.fit(causes.select(ages=(50, 84)), "ensemble").forecast(10, n=50, seed=1)
        >>> first = str(future.rates["cause"].values[0])
        >>> halved = future.scenario({first: 0.5}, by=future.origin + 5)
        >>> float((halved.rates / future.rates).sel(cause=first)[..., -1].max().round(6))
        0.5
        """
        rates = moved(self.rates, targets, by)
        changes = (
            f"{cause} {'to given rates' if np.ndim(target) else f'times {target:g}'}"
            for cause, target in targets.items()
        )
        words = {name: text for name, text in self.assumptions.items() if name != "all causes"}
        earlier = f"{words['scenario']}; " if "scenario" in words else ""
        words["scenario"] = f"{earlier}{', '.join(changes)}, by {by}"
        return replace(self, rates=rates, assumptions=words, period=None, cohort=None)

    def summary(self) -> pd.DataFrame:
        """Life expectancy at the first age, by series and year: its mean, spread and percentiles.

        Causes are summed. If the ages stop short of 89, only the years lived up to the last count.
        Some of the causes of death have no life expectancy, and give their mean rate.
        """
        lived = self._years_lived(self.rates)
        return by_series(spread(lived)).rename_axis(columns=lived.attrs["long_name"])

    def plot(self) -> Figure:
        """Draw the past, and fans of the paths: of that life expectancy, and of three ages' rates.

        The bands hold 60%, 75% and 90% of the paths.
        """
        from mortlib.plots.results import outlook

        ages = np.unique(np.linspace(0, self.rates.sizes["age"] - 1, 3).astype(int))
        rates = all_causes(self.history.isel(age=ages)), all_causes(self.rates.isel(age=ages))
        paths = self._years_lived(self.rates)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                past = self._years_lived(self.history)
        except DataError:  # No past year has every age, as when cohorts were selected.
            past = rates[0].isel(age=0, drop=True) * np.nan
        return outlook(rates, (past, paths), self.source.kind)

    def _table(self, layout: str) -> pd.DataFrame:
        return cells(rate_measures(self.rates), layout, self.source.kind, model=self.model)

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        about = {"model": self.model, "data": str(self.source), **self.assumptions}
        summary = self.summary()
        summary = summary.assign(measure=summary.columns.name)
        return {FIRST_SHEET: table, "summary": summary, **assumptions_sheet(about)}

    def _years_lived(self, rates: xr.DataArray) -> xr.DataArray:
        if self.source.some_causes:
            name = f"deaths per 100,000, as a mean over ages {span(rates, 'age')}"
            return (1e5 * all_causes(rates).mean("age")).drop_attrs().assign_attrs(long_name=name)
        first, end = int(rates["age"][0]), rates["age"].values[-1] + widths(rates, "age")[-1]
        upper = int(end) if end < 90 else None
        name = f"years lived from {first} to {upper}" if upper else f"life expectancy at {first}"
        return (
            life_expectancy(rates, first, upper_age=upper).drop_attrs().assign_attrs(long_name=name)
        )

    def __repr__(self) -> str:
        ages = self.rates["age"].values
        rows = {
            "data": str(self.source),
            **{str(dim): f"{self.rates.sizes[dim]} series" for dim in self.rates.dims[1:-2]},
            "ages": f"{ages[0]}-{ages[-1]}",
            "years": f"{span(self.rates, 'year')}, from data to {self.origin}",
            **self.assumptions,
        }
        width = max(map(len, rows))
        lines = [f"  {name:<{width}}  {text}" for name, text in rows.items()]
        return "\n".join([f"Forecast: {self.model}, {self.rates.sizes['draw']:,} paths", *lines])
