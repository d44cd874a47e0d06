"""The value of a scheme's pensions, on every path of a forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.actuarial.annuities import (
    Timing,
    evenly_dying,
    moments_of,
    require_interest,
    yearly_dying,
)
from mortlib.actuarial.contracts import Contracts, contracts_of
from mortlib.actuarial.series import with_series
from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.demography.life_table import closed_rates
from mortlib.demography.old_ages import Closing, ages_fitted, close_each_population, close_rates
from mortlib.demography.schedule import Rates, all_causes, rates_of, require_all_causes
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.labels import name_cell
from mortlib.readers.members import COLUMNS, NEEDED, Ages, Dates, read_members
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where
from mortlib.readers.rows import People, Rows
from mortlib.sheets import Sheets, assumptions_sheet
from mortlib.storable import storable
from mortlib.tables import by_series, spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interest: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series

MOST_YEARS, MOST_PAYMENTS = 1000, 365
# Payments stop once the scheme's discounted yearly outgo is this share of its value so far.
NEGLIGIBLE = 1e-13
YEARS_AT_ONCE = 8


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """What `value` returns.

    Attributes
    ----------
    total : xarray.DataArray
        The expected present value of all the pensions: one number, or one for each ``draw``.
    cash_flows : xarray.DataArray
        The expected payments in each ``year``, undiscounted, and by ``draw`` likewise.
    lives : pandas.Series
        Each life's mean value, in the table's order. They add up to the mean of ``total``.
    own_risk : float
        The standard deviation of the present value from the chance in individual lifetimes, which
        are independent, at the mean rates. The spread of ``total`` is the other, trend risk.
    """

    total: xr.DataArray
    cash_flows: xr.DataArray
    lives: pd.Series
    own_risk: float
    source: Source
    assumptions: Mapping[str, str]

    def summary(self) -> pd.DataFrame:
        """The number of lives, the mean value, both risks, and the paths' 99.5th percentile."""
        rows = {
            "lives": len(self.lives),
            "mean": float(self.total.mean()),
            "trend risk (sd)": float(self.total.std()),
            "own risk (sd)": self.own_risk,
            "99.5% of paths": float(np.quantile(self.total.values, 0.995)),
        }
        return pd.Series(rows, name="value").rename_axis("measure").to_frame()

    def plot(self) -> Figure:
        """Draw the yearly payments, as a fan for a forecast."""
        from mortlib.plots.curves import fan, lines
        from mortlib.plots.style import mark

        flows = self.cash_flows.isel(year=slice(80))
        ax = (fan if "draw" in flows.dims else lines)(flows)
        return mark(ax.get_figure(root=True), self.source.kind)  # type: ignore[arg-type]

    def _table(self, layout: str) -> pd.DataFrame:
        flows = self.cash_flows
        return by_series(spread(flows) if "draw" in flows.dims else flows.to_dataset())

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        lives = self.lives.rename_axis("row").to_frame()
        sheets = {"cash flows": table, "summary": self.summary(), "lives": lives}
        return sheets | assumptions_sheet(self.assumptions)

    def __repr__(self) -> str:
        lines = [f"  {name:<10} {text}" for name, text in self.assumptions.items()]
        heading = f"Valuation of {len(self.lives):,} lives: {float(self.total.mean()):,.2f}"
        return "\n".join([heading, *lines])


class _Couples(NamedTuple):
    """The contracts whose members are of one series, and whose survivors are of one series.

    ``cells`` places each in the table of those ``members``' ages by those ``survivors``'.
    """

    contracts: np.ndarray
    members: slice
    survivors: slice
    cells: np.ndarray


def value(
    lives: People,
    mortality: Rates,
    interest: Interest,
    year: int | None = None,
    *,
    cohort: bool = True,
    timing: Timing = "advance",
    payments: int = 1,
    close: Closing | None = None,
    ages: Ages | None = None,
    dates: Dates | None = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    table: str | None = None,
) -> Valuation:
    """Value a table of pensions, on the closed table that `life_table` and `annuity` use.

    Parameters
    ----------
    lives
        A table or a file with a row for each life; see :doc:`file-formats`. A bad row is named and
        refused, and so is a column that speaks of a benefit but is not understood.

        - ``age`` at the start of ``year``, or the date on which each was ``born``;
        - the yearly ``amount``, the ``sex``, and any other dimension that the rates have;
        - optionally ``deferment``, the whole years until the pension starts, or ``retirement_age``;
        - ``revaluation``, its yearly rise until then, and ``escalation``, its rise from then on;
        - ``survivor``, the share of each payment that goes to a survivor once the member has died,
          or the ``survivor_amount``; and the proportion ``married``, which is otherwise 1.
          The survivor is of the same age and the other sex, unless ``survivor_age``,
          ``survivor_born`` or ``survivor_sex`` say otherwise. The two lives are independent.

        A fractional age is valued on a straight line between the whole ages on either side.
    mortality
        A forecast, a published or projected table, data or a fit, by single age.
    interest
        One effective yearly rate, or a yield curve of spot rates: a mapping from terms in years,
        or a list for terms of 1, 2, 3... It is straight between terms, and flat beyond them.
    year
        The valuation is at its start. The default is a forecast's first year.
    cohort
        If false, the rates of ``year`` hold for ever, as those of a table without years do.
    timing, payments
        Each of a year's ``payments`` falls in ``"advance"`` or in ``"arrears"``.
    close
        As in `annuity`.
    ages
        What a whole age means, if its header does not say. By default it is the age at the nearest
        birthday, so on average exact. ``"last birthday"`` makes each life half a year older.
    dates
        ``"day first"`` or ``"month first"``, for dates of birth that could be read either way.
    columns, where, sheet, decimal, labels, table
        As in `mortlib.read`. The result's ``assumptions`` say which columns were used.

    Returns
    -------
    Valuation
        The ``total`` and the ``cash_flows`` on each path, and the value of each of the ``lives``.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(55, 89), years=(1985, 2019))
    >>> lives = {"age": [65, 92], "sex": ["female", "male"], "amount": [12_000, 8_000]}
    >>> scheme = ml.actuarial.value(lives, ml.fit(usa, "apc").forecast(50, seed=1), 0.03)
    >>> scheme.total.dims, scheme.cash_flows.dims, len(scheme.lives)
    (('draw',), ('draw', 'year'), 2)
    """
    moments = moments_of(timing, payments, MOST_PAYMENTS)
    terms, spot = _curve(interest)
    last_age = int(rates_of(mortality)["age"][-1])
    rates, year = _rates_from(mortality, year, cohort, close)
    forms, basis = (
        with_series(COLUMNS, rates),
        getattr(mortality, "assumptions", {}).get("ages", ""),
    )
    with Request(forms, columns, where, sheet, decimal, labels, table=table) as request:
        rows = Rows(lives, request, forms, *NEEDED)
        people, pieces = contracts_of(rows, read_members(rows, year, ages, dates), rates, basis)
    held = np.bincount(pieces.contract, pieces.weight * pieces.amount)
    if "year" in rates.dims:
        _require_years(rates, year, last_age - people.ages.min())

    flows, total = [], np.zeros(rates.sizes.get("draw", 1))
    each, squares = np.zeros((2, len(held)))
    # Running sums from which each life's expected squared value follows.
    promised, received = np.zeros((2, len(held)))
    couples = list(_couples(people))
    for step, (alive, dying) in enumerate(_survival(rates, people, close)):
        since = step - people.deferment
        due = (1 + people.escalation) ** since * (since >= 0) / payments
        to_members = np.bincount(people.member, held * due, len(people.ages))
        to_survivors = held * due * people.share
        flow, before = np.zeros_like(total), total.sum()
        for moment in moments:
            now = alive * (1 - moment * dying) if moment else alive
            discount = (1 + np.interp(step + moment, terms, spot)) ** -(step + moment)
            mean = now.mean(1)
            paid, bereaved = _survivors(couples, now, to_survivors)
            paid += to_members @ now
            member, widowed = mean[people.member], people.share * bereaved
            flow += paid
            total += discount * paid
            present, spouse = discount * due, people.share * mean[people.survivor]
            each += present * (member + widowed)
            earlier = member * promised + spouse * (received - member * promised)
            squares += present * (2 * earlier + present * (member + people.share * widowed))
            promised += present
            received += present * (member + people.share * (1 - member))
        flows.append(flow)
        if step > people.deferment.max() and total.sum() - before <= NEGLIGIBLE * before:
            break
    else:
        raise DataError(
            "Payments in the open age group have no finite value at this interest and escalation. "
            "Lower the escalation, or close the table with rates that rise."
        )

    years = {"draw": np.arange(len(total)), "year": year + np.arange(len(flows))}
    cash_flows = xr.DataArray(np.array(flows).T, years, name="payments")
    totals = xr.DataArray(total, {"draw": years["draw"]}, name="value")
    if "draw" not in rates.dims:
        cash_flows, totals = (array.isel(draw=0, drop=True) for array in (cash_flows, totals))
    source = getattr(mortality, "source", None) or Source("your rates")
    model = f"{mortality.model} on " if isinstance(mortality, Forecast) else ""
    assumptions = {
        "mortality": f"{model}{source.name}" + " (simulated)" * source.simulated,
        "rates": "by cohort" if "year" in rates.dims else "fixed",
        "interest": " to ".join(dict.fromkeys(f"{rate:.2%}" for rate in spot[[0, -1]])),
        "payments": f"{payments} a year, in {timing}" + f", from {year}" * bool(year),
        "ages": f"at the {ages or 'nearest birthday, unless their header says otherwise'}",
        "members": " ".join(rows.notes),
    }
    means, squared = (
        np.bincount(
            pieces.life, pieces.weight * pieces.amount**power * moment[pieces.contract], len(rows)
        )
        for power, moment in ((1, each), (2, squares))
    )
    own_risk = float(np.sqrt(max((squared - means**2).sum(), 0)))
    by_life = pd.Series(means, rows.index, name="value")
    return Valuation(totals, cash_flows, by_life, own_risk, source, assumptions)


def _couples(people: Contracts) -> Iterator[_Couples]:
    """Couples by series, since one table of everyone by everyone grows with the series squared."""
    married = np.flatnonzero(people.share)
    member, survivor = people.member[married], people.survivor[married]
    series = pd.DataFrame({"member": people.series[member], "survivor": people.series[survivor]})
    for rows in series.groupby(["member", "survivor"]).indices.values():
        down, across = member[rows], survivor[rows]
        members, survivors = (slice(each.min(), each.max() + 1) for each in (down, across))
        cells = (down - members.start) * (np.ptp(across) + 1) + across - survivors.start
        yield _Couples(married[rows], members, survivors, cells)


def _survivors(couples: Sequence[_Couples], alive: Array, due: Array) -> tuple[Array, Array]:
    """What survivors are paid on each path, and each contract's mean chance of having one."""
    paid, bereaved = np.zeros(alive.shape[1]), np.zeros(len(due))
    for contracts, members, survivors, cells in couples:
        dead, living = 1 - alive[members], alive[survivors]
        amounts = np.bincount(cells, due[contracts], len(dead) * len(living))
        paid += np.einsum("ap,ap->p", amounts.reshape(len(dead), -1) @ living, dead)
        bereaved[contracts] = (dead @ living.T).take(cells) / len(paid)
    return paid, bereaved


def _curve(interest: Interest) -> tuple[Array, Array]:
    try:
        if isinstance(interest, xr.DataArray):
            interest = interest.to_series() if interest.ndim else interest.item()
        if isinstance(interest, Mapping | pd.Series):
            curve = pd.Series(interest).sort_index()
            terms, spot = curve.index.to_numpy(float), curve.to_numpy(float)
        else:
            spot = np.atleast_1d(np.asarray(interest, float))
            terms = np.arange(1.0, len(spot) + 1)
        if spot.ndim != 1 or not (np.diff(terms) > 0).all() or not 0 <= terms[0] <= terms[-1] < 500:
            raise ValueError
    except (TypeError, ValueError, IndexError):
        raise DataError(
            "Give interest as one rate, or as spot rates by term in years: {1: 0.03, 10: 0.04}."
        ) from None
    for rate in spot:
        require_interest(rate)
    return terms, spot


def _rates_from(
    mortality: Rates, year: int | None, cohort: bool, close: Closing | None
) -> tuple[xr.DataArray, int]:
    """Rates from the valuation's year on; with no years if they are not to change.

    Paths are left to be closed as they are needed.
    """
    require_all_causes(mortality)
    rates = rates_of(mortality)
    if year is None and "year" in rates.coords:
        if rates["year"].size > 1 and not isinstance(mortality, Forecast):
            raise DataError("Give the valuation's year, such as year=2026.")
        year = int(rates["year"].min())
    if not isinstance(year or 0, int | np.integer):
        raise DataError(f"year must be a whole number; got {year!r}.")
    if isinstance(mortality, Forecast) and year is not None and year <= mortality.origin:
        mortality = mortality.with_history().sel(year=slice(year, None))
    if "draw" in rates.dims and not isinstance(mortality, Mortality):
        closed = close_each_population(all_causes(rates_of(mortality)), close)
    else:
        closed = closed_rates(mortality, close=close)
    if "year" in closed.dims:
        years = closed["year"].values
        if year not in years:
            raise DataError(f"The rates cover {years[0]}-{years[-1]}, and not {year}.")
        closed = closed.sel(year=slice(year, None) if cohort and len(years) > 1 else year)
    return closed, int(year or 0)


def _require_years(rates: xr.DataArray, year: int, ahead: int) -> None:
    years = rates["year"].values
    if (np.diff(years) != 1).any():
        raise DataError("Cohort rates need consecutive single years. Give cohort=False.")
    if years[-1] < year + ahead:
        raise DataError(
            f"The youngest life needs rates until {year + ahead}, and they end in {years[-1]}. "
            f"Forecast {year + ahead - years[-1]} more years, use ml.actuarial.project, or give "
            "cohort=False to hold the rates still."
        )


def _survival(
    rates: xr.DataArray, people: Contracts, close: Closing | None
) -> Iterator[tuple[Array, Array]]:
    """Year by year, the share still alive and the chance of dying, as (series and age, draw)."""
    absent = [dim for dim in ("draw", "year") if dim not in rates.dims]
    rates = rates.drop_vars(absent, errors="ignore").expand_dims(absent)
    rates = rates.transpose("age", "year", ..., "draw")
    first, last_year = int(rates["age"][0]), rates.sizes["year"] - 1
    alive, dying = np.ones((2, len(people.ages), rates.sizes["draw"]))
    series = np.indices(rates.shape[2:-1]).reshape(rates.ndim - 3, rates[0, 0, ..., 0].size)
    series, is_closed = series[:, people.series], np.isinf(rates["age_width"].values[-1])
    closed, start, youngest = close_rates(rates, close) if is_closed else rates, 0, first
    for step in range(MOST_YEARS):
        # A few years are closed at a time, from the youngest age still to be met.
        if not is_closed and step <= last_year and step % YEARS_AT_ONCE == 0:
            skipped = min(people.ages.min() + step - first, rates.sizes["age"] - ages_fitted(rates))
            closed = close_rates(rates[skipped:, step : step + YEARS_AT_ONCE], close)
            start, youngest = step, first + skipped
        rows = people.ages + step - youngest
        # In the open group, the rate of the year of entry holds for ever.
        moving = (rows < len(closed)) | (step == 0)
        if moving.any():
            ages, year = rows[moving].clip(max=len(closed) - 1), min(step, last_year) - start
            m = closed.values[ages, year, *series[:, moving]]
            if not 0 <= m.min() <= m.max() < np.inf:
                needed = closed.isel(year=[year], age=np.unique(ages))
                usable = (needed.values >= 0) & (needed.values < np.inf)
                place = name_cell(needed, np.argwhere(~usable)[0])
                raise DataError(f"The valuation needs a rate that is missing or negative: {place}.")
            if step:
                dying[moving] = evenly_dying(m)
            else:  # only now can there be infants, who die early in their year
                dying[:] = yearly_dying(closed[:, 0])[ages, *series]
        yield alive, dying
        alive *= 1 - dying
