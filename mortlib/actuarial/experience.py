"""A scheme's deaths against those that a standard expects."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaincinv

from mortlib.actuarial.series import series_of, with_series
from mortlib.arrays import Array
from mortlib.checks import require_choice
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.demography.life_table import closed_rates
from mortlib.demography.old_ages import CLOSES_ITSELF_AT
from mortlib.demography.published import CERTAIN_DEATH, RateTable
from mortlib.demography.schedule import Rates, all_causes, rates_of
from mortlib.errors import DataError, DataWarning, warn
from mortlib.forecast.paths import Forecast
from mortlib.labels import widths
from mortlib.readers.members import RECORDS, RECORDS_NEEDED
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where
from mortlib.readers.rows import People, Rows
from mortlib.sheets import Sheets, sheet_a_sex
from mortlib.storable import storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Weight = Literal["lives", "amounts"]

# The prior's standard deviations for the level, slope and bend, as shares of the first.
SHAPE_SPREADS = np.array([1, 0.5, 0.125])
AGE_UNIT = 15


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Experience:
    """What `experience` returns.

    Attributes
    ----------
    cells : pandas.DataFrame
        The scheme's rows, with the deaths that the standard ``expected``.
    level, spread : float
        As given to `experience`.
    source : Source
        The standard's.
    notes : str
        Which of the scheme's columns and sheets were used.
    """

    cells: pd.DataFrame
    level: float
    spread: float
    source: Source
    notes: str = ""

    @property
    def ratio(self) -> float:
        """Actual over expected deaths, by lives."""
        return float(self.cells["deaths"].sum() / self.cells["expected"].sum())

    @property
    def interval(self) -> tuple[float, float]:
        """The exact Poisson interval of `ratio`."""
        lower, upper = self.summary().loc["lives", ["lower", "upper"]]
        return float(lower), float(upper)

    def summary(self, by: str | Sequence[str] = (), width: int = 5) -> pd.DataFrame:
        """Actual and expected deaths, their ratio, its interval, and the credibility that it earns.

        There is a row for lives, and one for amounts if the scheme has them. ``by`` divides
        these by ``"sex"``, ``"year"`` or ``"age"``, in bands of ``width`` years.
        """
        keys = [by] if isinstance(by, str) else list(by)
        for key in keys:
            require_choice(
                "by", key, [name for name in ("sex", "age", "year") if name in self.cells]
            )
        cells = self.cells.assign(age=self.cells["age"] // width * width, all="all")
        tables = {}
        for weight in ["lives", *["amounts"] * ("amount" in cells)]:
            size = cells["amount"] if weight == "amounts" else 1
            terms = [size * cells["deaths"], size * cells["expected"], size**2 * cells["expected"]]
            sums = pd.concat(terms, axis=1).groupby([cells[key] for key in keys or ["all"]]).sum()
            tables[weight] = self._ratios(sums)
        table = pd.concat(tables, names=["weight"])
        return table if keys else table.droplevel("all")

    def adjustment(self, weight: Weight | None = None) -> xr.DataArray:
        r"""A smooth multiplier of the standard's rates by age, for each sex, shrunk towards one.

        .. math:: \log r_x = b_0 + b_1 z + b_2 z^2

        Here :math:`z` is age from the scheme's mean, in units of 15 years. Each :math:`b` has a
        normal prior about zero, with standard deviations of ``spread``, half and an eighth of it,
        and takes its posterior mode. Beyond the ages observed, the multiplier stays level.
        ``weight`` is ``"amounts"`` by default, if the scheme has them.
        """
        offered = ["lives", *["amounts"] * ("amount" in self.cells)]
        require_choice("weight", weight := weight or offered[-1], offered)  # type: ignore[assignment]
        ages = {"age": np.arange(131)}
        if "sex" not in self.cells:
            return xr.DataArray(self._curve(self.cells, weight), ages, name="adjustment")
        curves = {sex: self._curve(own, weight) for sex, own in self.cells.groupby("sex")}
        return xr.DataArray(list(curves.values()), {"sex": list(curves), **ages}, name="adjustment")

    @overload
    def adjust(self, mortality: Forecast, weight: Weight | None = None) -> Forecast: ...  # type: ignore[overload-overlap]
    @overload
    def adjust(self, mortality: Rates, weight: Weight | None = None) -> RateTable: ...
    def adjust(self, mortality: Rates, weight: Weight | None = None) -> Forecast | RateTable:
        """The standard, or a forecast or projection of it, times the `adjustment`.

        A sex that the scheme lacks keeps the standard's rates.
        """
        multiplier = self.adjustment(weight)

        def times(rates: xr.DataArray) -> xr.DataArray:
            own = multiplier.sel(age=rates["age"].values.clip(max=130))
            own = own.assign_coords(age=rates["age"].values)
            if "sex" in own.dims and "sex" in rates.coords:
                own = own.reindex(sex=np.atleast_1d(rates["sex"].values), fill_value=1)
                own = own.sel(sex=rates["sex"].values)
            return (rates * own).where(rates != CERTAIN_DEATH, rates).transpose(..., *rates.dims)

        note = {"adjusted": f"to the experience of {self.cells['deaths'].sum():,.0f} deaths"}
        assumptions = {**getattr(mortality, "assumptions", {}), **note}
        if isinstance(mortality, Forecast):
            adjusted = {"rates": times(mortality.rates), "history": times(mortality.history)}
            return replace(mortality, **adjusted, assumptions=assumptions)  # type: ignore[arg-type]
        source = getattr(mortality, "source", None) or self.source
        parts = {"adjustment": multiplier}
        return RateTable(times(_standard_rates(mortality)), source, assumptions, parts)

    def plot(self) -> Figure:
        """Draw the ratios by five-year band, with their intervals, and the smooth adjustment."""
        from mortlib.plots.results import ratios

        weight = "amounts" if "amount" in self.cells else "lives"
        bands = self.summary([key for key in ("sex", "age") if key in self.cells]).loc[weight]
        ages = slice(self.cells["age"].min(), self.cells["age"].max())
        shown = bands[["ratio", "lower", "upper"]].to_xarray()
        shown = shown.assign_coords(age=shown["age"] + 2)
        label = f"Actual ÷ expected, by {weight}"
        return ratios(shown, self.adjustment().sel(age=ages), label, self.source.kind)

    def _table(self, layout: str) -> pd.DataFrame:
        return self.summary([key for key in ("sex", "age") if key in self.cells])

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        adjustment = sheet_a_sex("adjustment", self.adjustment())
        return {"by age": table, "all": self.summary(), **adjustment}

    def __repr__(self) -> str:
        lines = [
            f"  by {weight:<8} {row.ratio:.3f} ({self.level:.0%}: {row.lower:.3f}-{row.upper:.3f})"
            for weight, row in self.summary().iterrows()
        ]
        deaths = f"{self.cells['deaths'].sum():,.0f} deaths"
        return "\n".join([f"Actual over expected: {deaths}, against {self.source}", *lines])

    def _ratios(self, sums: pd.DataFrame) -> pd.DataFrame:
        actual, expected, squares = sums.where(sums.iloc[:, 1] > 0).to_numpy().T
        # Amounts vary as much as this many equal deaths would.
        deaths, due = actual * expected / squares, expected**2 / squares
        tail = (1 - self.level) / 2
        columns = {
            "actual": actual,
            "expected": expected,
            "ratio": actual / expected,
            "lower": np.where(deaths == 0, 0, gammaincinv(deaths, tail)) / due,
            "upper": gammaincinv(deaths + 1, 1 - tail) / due,
            "credibility": due / (due + self.spread**-2),
        }
        return pd.DataFrame(columns, sums.index)

    def _curve(self, cells: pd.DataFrame, weight: str | None) -> Array:
        size = cells["amount"] if weight == "amounts" else 1
        worth = (size * cells["expected"]).sum() / ((size**2 * cells["expected"]).sum() or 1)
        deaths, expected = (
            np.bincount(cells["age"], worth * size * cells[name], 131)
            for name in ("deaths", "expected")
        )
        if not expected.any():
            return np.ones(131)
        ages = np.arange(131).clip(*np.flatnonzero(expected)[[0, -1]])
        powers = np.vander((ages - np.average(ages, weights=expected)) / AGE_UNIT, 3, True)
        precision, b = np.diag((self.spread * SHAPE_SPREADS) ** -2), np.zeros(3)
        for _ in range(100):
            mean = expected * np.exp(powers @ b)
            gradient = powers.T @ (deaths - mean) - precision @ b
            step = np.linalg.solve((powers.T * mean) @ powers + precision, gradient)
            b += step / max(1, 2 * abs(step).max())
        return np.asarray(np.exp(powers @ b))


def experience(
    scheme: Mortality | People,
    standard: Rates,
    *,
    level: float = 0.95,
    spread: float = 0.2,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
) -> Experience:
    """Compare a scheme's deaths with those that a standard's rates expect of its exposures.

    The intervals allow for chance in the scheme's deaths, and take the standard as exact. By
    lives they are exact Poisson intervals. By amounts they are those of as many equal deaths as
    would vary as much, which holds if the ratio does not depend on the amount.

    Parameters
    ----------
    scheme
        Data from ``ml.read``; or a table or file of ``age``, ``deaths`` and ``exposures`` (central,
        in years), with ``year`` and ``sex`` if the standard has them. Each row may be one life's
        year, with its ``amount``, or any group of lives with one amount each.
    standard
        Data, a fit, or a published or projected table, with the scheme's age groups.
    level
        Of the intervals.
    spread
        How far schemes' log rates typically lie from the standard's. A scheme that expects
        ``1 / spread**2`` deaths has a credibility of one half.
    columns, where, sheet, decimal, labels, year, table
        As in `mortlib.read`. The result's ``notes`` say which columns were used.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(60, 79), years=(2015, 2019))
    >>> healthy = ml.Mortality(0.8 * usa.deaths / 1000, usa.exposures / 1000)
    >>> round(ml.actuarial.experience(healthy, standard=usa).ratio, 3)
    0.8
    """
    if not (0 < level < 1 and 0 < spread < np.inf):
        raise DataError(f"Give level as a fraction, and spread above 0; got {level} and {spread}.")
    rates = _standard_rates(standard)
    if "draw" in rates.dims:
        rates = rates.median("draw")
    if isinstance(scheme, Mortality):
        scheme = _cells_of(scheme, rates)
    forms = with_series(RECORDS, rates)
    with Request(forms, columns, where, sheet, decimal, labels, year, table) as request:
        rows = Rows(scheme, request, forms, *RECORDS_NEEDED)
        cells = _with_expected(rows, rates)
    source = getattr(standard, "source", Source("your rates"))
    return Experience(cells, level, spread, source, " ".join(rows.notes))


def _with_expected(rows: Rows, rates: xr.DataArray) -> pd.DataFrame:
    cells = pd.DataFrame(index=rows.index)
    if "sex" in rows:
        cells["sex"] = rows.labels("sex")
    cells["age"] = rows.numbers("age", 0, 130, whole=True).astype(int)
    if "year" in rows or rates.sizes.get("year", 1) > 1:
        cells["year"] = rows.numbers("year", 1000, 3000, whole=True).astype(int)
    for name in ["deaths", "exposures", *["amount"] * ("amount" in rows)]:
        cells[name] = rows.numbers(name, 0, np.inf)
    rows.refuse((cells["deaths"] > 0) & (cells["exposures"] == 0), "deaths", "need an exposure")
    rows.check()

    ages = rates["age"].values
    pooled = cells["age"].clip(upper=ages[-1]) if ages[-1] >= 100 else cells["age"]
    places = [series_of(rows, rates), rows.positions("age", pooled, ages), 0]
    if rates.sizes.get("year", 1) > 1:
        places[2] = rows.positions("year", cells["year"], rates["year"].values)
    rows.check()
    rates = rates.transpose(..., "age", "year", missing_dims="ignore")
    own = rates.values.reshape(-1, len(ages), rates.sizes.get("year", 1))[tuple(places)]
    rows.refuse(np.isnan(own) & (cells["exposures"] > 0), "age", "has no rate in the standard")
    rows.check()
    cells["expected"] = np.nan_to_num(own) * cells["exposures"]
    if not cells["expected"].any():
        raise DataError(f"The standard expects no deaths in {rows.name}: it has no exposure.")
    return cells


def _standard_rates(standard: Rates) -> xr.DataArray:
    """The closed table, if the rates close themselves."""
    rates = rates_of(standard)
    if rates["age"][-1] + rates["age_width"][-1] < CLOSES_ITSELF_AT:
        return all_causes(rates)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Rows name the gaps.
        return closed_rates(standard)


def _cells_of(scheme: Mortality, rates: xr.DataArray) -> pd.DataFrame:
    scheme = scheme.total("cause")
    standard = dict(zip(rates["age"].values.tolist(), widths(rates, "age"), strict=True))
    own = zip(np.atleast_1d(scheme.deaths["age"].values), widths(scheme.deaths, "age"), strict=True)
    unlike = any(age < 100 and standard.get(age, width) != width for age, width in own)
    if "year" in rates.dims:
        unlike |= widths(scheme.deaths, "year").max() != widths(rates, "year").max()
    if unlike:
        raise DataError(
            "The scheme and the standard have different groups of ages or years. Group the "
            "standard alike with .group_ages(), or split the scheme with ml.ungroup."
        )
    both = xr.Dataset({"deaths": scheme.deaths, "exposures": scheme.exposures})
    cells = both.drop_vars(["age_width", "year_width"]).to_dataframe().reset_index()
    missing = cells[["deaths", "exposures"]].isna()
    if partly := int((missing["deaths"] != missing["exposures"]).sum()):
        message = f"{partly:,} cells of {scheme.source.name} lack a count, and were left out."
        warn(message, DataWarning)
    return cells[~missing.any(axis=1)]
