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
from mortlib.actuarial.people import People
from mortlib.actuarial.rows import Rows, series_dims, series_of
from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.demography.life_table import closed_rates
from mortlib.demography.old_ages import Closing, ages_fitted, close_each_population, close_rates
from mortlib.demography.schedule import Rates, all_causes, rates_of, require_all_causes
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.labels import name_cell
from mortlib.sheets import Sheets, assumptions_sheet
from mortlib.storable import storable
from mortlib.tables import by_series, spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interest: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series

COLUMNS = {
    "age": "",
    "sex": "gender",
    "amount": "pension benefit annual_amount annual_pension",
    "deferment": "deferral deferred defer",
    "escalation": "increase indexation",
    "survivor": "survivor_share survivors_share spouse spouse_share reversion",
    "survivor_age": "spouse_age",
    "survivor_sex": "spouse_sex",
}
OLDEST_LIFE, MOST_YEARS, MOST_PAYMENTS = 125, 1000, 365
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


class _Contracts(NamedTuple):
    """The distinct kinds of pension, each valued once for an amount of 1.

    ``member`` and ``survivor`` are positions among the distinct ``series`` and ``ages``.
    """

    series: np.ndarray
    ages: np.ndarray
    member: np.ndarray
    survivor: np.ndarray
    deferment: Array
    escalation: Array
    share: Array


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
) -> Valuation:
    """Value a table of pensions, on the closed table that `life_table` and `annuity` use.

    Parameters
    ----------
    lives
        A table, or a CSV or Excel file, with a row for each life. A bad row is named and refused.
        A file may have a title, either decimal mark, and currency or percent signs.

        - ``age``, in whole years at the start of ``year``, and the yearly ``amount``;
        - ``sex``, and any other dimension that the rates have;
        - optionally ``deferment``, the whole years until the pension starts, at that amount;
        - ``escalation``, its yearly rise from then on, as a fraction;
        - ``survivor``, the share of each payment that goes to a survivor once the member has died.
          The survivor is of the same age and the other sex, unless ``survivor_age`` or
          ``survivor_sex`` say otherwise. The two lives are independent.
    mortality
        A forecast, a published or projected table, data or a fit, by single age.
    interest
        One effective yearly rate, or a yield curve of spot rates: a mapping from terms in years,
        or a list for terms of 1, 2, 3... It is straight between terms, and flat beyond them.
    year
        The valuation is at its start. The default is a forecast's first year.
    cohort
        If false, the rates of ``year`` hold for ever, as those of a table without years do.
    timing, payments, close
        As in `annuity`. By default, payments are yearly in advance.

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
    rows = Rows(lives, COLUMNS | {dim: "" for dim in series_dims(rates) if dim != "sex"})
    people, contract, amount = _read_lives(rows, rates)
    held = np.bincount(contract, amount)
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
    }
    own_risk = float(np.sqrt(max((squares - each**2)[contract] @ amount**2, 0)))
    by_life = pd.Series(amount * each[contract], rows.frame.index, name="value")
    return Valuation(totals, cash_flows, by_life, own_risk, source, assumptions)


def _couples(people: _Contracts) -> Iterator[_Couples]:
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


def _read_lives(rows: Rows, rates: xr.DataArray) -> tuple[_Contracts, np.ndarray, Array]:
    """The contracts, and each life's contract and amount."""
    first, last = rates["age"].values[[0, -1]]
    # An open group that starts early would give the very old a younger person's rate.
    early = last < 100 and np.isinf(rates["age_width"].values[-1])
    oldest = last if early else max(OLDEST_LIFE, last)
    age = rows.numbers("age", first, oldest, whole=True)
    share = rows.numbers("survivor", 0, 1, blank=0)
    other_age = rows.numbers("survivor_age", 0, oldest, whole=True, blank=age)
    too_young = (share > 0) & (other_age < first)
    rows.refuse(too_young, "survivor_age", f"must be at least {first}, where the rates start")
    series = other = series_of(rows, rates)
    if "sex" in rates.coords and share.any():
        own = rows.labels("sex", np.full(len(age), rates["sex"].values.flat[0]))
        sexes = rows.labels("survivor_sex", np.where(own == "male", "female", "male"))
        if "sex" in rates.dims:
            other = series_of(rows, rates, sexes, share > 0)
        else:
            rows.positions("survivor_sex", sexes, [rates["sex"].item()], share > 0)
    amount = rows.numbers("amount", 0, np.inf)
    terms = (
        rows.numbers("deferment", 0, 100, whole=True, blank=0),
        rows.numbers("escalation", -0.2, 0.2, blank=0),
    )
    rows.check()
    keys = series * 1000 + age, np.where(share > 0, other * 1000 + other_age, series * 1000 + age)
    columns, contract = (*keys, *terms, share), np.zeros(len(age), int)
    for column in columns:
        if np.ptp(column):
            codes, values = pd.factorize(column)
            contract = pd.factorize(contract * len(values) + codes)[0]
    example = np.empty(contract.max() + 1, int)
    example[contract] = np.arange(len(contract))
    kinds = np.array([column[example] for column in columns])
    distinct, places = np.unique(kinds[:2].astype(int), return_inverse=True)
    people = _Contracts(distinct // 1000, distinct % 1000, *places.reshape(2, -1), *kinds[2:])
    return people, contract, amount


def _survival(
    rates: xr.DataArray, people: _Contracts, close: Closing | None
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
