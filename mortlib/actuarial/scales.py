"""Improvement scales: made from a forecast, read from a file, and applied to a base table."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from mortlib.checks import require_counts
from mortlib.data.source import Source
from mortlib.demography.life_table import closed_rates
from mortlib.demography.published import CERTAIN_DEATH, RateTable, probabilities, rates_from
from mortlib.demography.schedule import Rates, all_causes, rates_of
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.labels import widths
from mortlib.readers.scales import read_scale as read_scale

LAST_AGE = 120
# Improvement tapers to nothing between these ages, as in the Society of Actuaries' scales.
TAPER = (95, 115)
# Long enough for anyone born when the scale ends.
YEARS_PROJECTED = 130


def scale(
    future: Forecast, long_term: float = 0.01, years: int = 20, *, smoothing: float = 2.5
) -> xr.DataArray:
    """A smooth scale of yearly improvement in ``q``, by age and year, from any forecast.

    The forecast's mean improvement is smoothed, and gives way along an S-curve to the long-term
    rate. Earlier years have the data's own improvement, smoothed alike and without shock years.
    Past the forecast's last
    age, and at most from 95, improvement tapers to nothing at 115. The last year holds for ever.

    Parameters
    ----------
    future
        A forecast by single age and year. Any jump in its first year is left out.
    long_term, years
        The long-term rate, as a fraction, and the years in which it is reached.
    smoothing
        The standard deviation of the normal kernel, in years of age and of time.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(55, 89), years=(1985, 2019))
    >>> improvement = ml.actuarial.scale(ml.fit(usa, "apc").forecast(20, seed=1))
    >>> improvement.dims, round(improvement.sel(sex="male", age=70, year=2039).item(), 6)
    (('sex', 'age', 'year'), 0.01)
    """
    if not isinstance(future, Forecast) or future.rates.sizes["year"] < 2:
        raise DataError("A scale is made from a forecast of at least two years: fit.forecast(20).")
    require_counts(years=years)
    if not abs(long_term) <= 0.1 or not 0 <= smoothing <= 50 or years > 200:
        raise DataError(
            "Give long_term as a fraction (0.01 is 1%), years up to 200 and smoothing up to 50; "
            f"got {long_term}, {years} and {smoothing}."
        )
    kept = {"age": (future.rates["age"] <= TAPER[0]) & np.isfinite(widths(future.rates, "age"))}
    paths, history = (all_causes(part).isel(kept) for part in (future.rates, future.history))
    if not paths.size or any((np.diff(paths[dim]) != 1).any() for dim in ("age", "year")):
        raise DataError("A scale needs a forecast by single year, and by single age under 96.")
    ahead = _smooth_improvement(xr.ufuncs.exp(xr.ufuncs.log(paths).mean("draw")), smoothing)
    steps = np.arange(1, years + 1)
    ahead = ahead.reindex(year=future.origin + steps, method="nearest")
    share = xr.DataArray((steps / years) ** 2 * (3 - 2 * steps / years), {"year": ahead["year"]})
    # The recovery from a shock is no lasting improvement either.
    ordinary = ~history["year"].isin(np.add.outer(future.shocks, [0, 1]))
    past = _smooth_improvement(history.where((history > 0) & ordinary), smoothing)
    joined = xr.concat([past, (1 - share) * ahead + share * long_term], "year")

    ages = np.arange(paths["age"].values[0], LAST_AGE + 1)
    taper = np.interp(ages, [paths["age"].values[-1], TAPER[1]], [1, 0])
    tapered = joined.reindex(age=ages, method="ffill") * xr.DataArray(taper, {"age": ages})
    name = (
        f"{future.model} on {future.source.name} ({future.source.kind}) to {future.origin}, "
        f"converging to {long_term:.2%} by {future.origin + years}"
    )
    tapered = tapered.transpose(..., "age", "year").rename("improvement").drop_attrs()
    return tapered.assign_attrs(scale=name, simulated=int(future.source.simulated))


def project(table: Rates, scale: xr.DataArray | float, base_year: int) -> RateTable:
    r"""Carry a base table forward under a scale, for cohort tables and valuations.

    .. math:: q_{x,t} = q_{x,b} \prod_{s=b+1}^{t} (1 - i_{x,s})

    Ages and years beyond the scale's last take its last, and ages before its first take its first.
    The result runs from the base year :math:`b` until 130 years after the scale ends.

    Parameters
    ----------
    table
        From ``ml.read_rates``; or data or a fit, whose closed table in ``base_year`` is used.
        An open age group's rate is continued by single ages, and ``q`` is 1 at 120.
    scale
        From `scale` or `read_scale`, or one fraction for every age and year.
    base_year
        The year to which the table's rates apply.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 99))
    >>> q = ml.actuarial.project(men, 0.01, base_year=2019).q.sel(age=70)
    >>> round(float(q.sel(year=2021) / q.sel(year=2019)), 4)
    0.9801
    """
    require_counts(base_year=base_year)
    base = _base_rates(table, base_year)
    if not isinstance(scale, xr.DataArray):
        scale = xr.DataArray([scale], {"age": [0]}, attrs={"scale": f"{scale:.2%} a year"})
    if "age" not in scale.dims or not (abs(scale) < 0.5).all():
        raise DataError("A scale needs ages, and a fraction in every cell, such as 0.01 for 1%.")
    if "year" not in scale.dims:
        scale = scale.drop_vars("year", errors="ignore").expand_dims(year=[base_year + 1], axis=-1)
    first, last = scale["year"].values[[0, -1]]
    if first > base_year + 1 or not 0 < last - base_year + YEARS_PROJECTED < 500:
        raise DataError(
            f"The scale covers {first}-{last}, so it cannot carry a table on from {base_year}."
        )
    scale = _matched(scale, base)
    years = np.arange(base_year, max(last, base_year) + YEARS_PROJECTED + 1)
    cells = {"age": base["age"].values, "year": years}
    yearly = scale.sel({d: v.clip(min=scale[d].values[0]) for d, v in cells.items()}, "ffill")
    yearly = yearly.assign_coords(cells)
    factor = (1 - yearly.where(yearly["year"] > base_year, 0)).cumprod("year")

    q = probabilities(base)
    rates = rates_from((q * factor).clip(max=1).where(q < 1, 1)).transpose(..., "age", "year")
    source = getattr(table, "source", None) or Source("your rates")
    if scale.attrs.get("simulated"):
        source = Source(source.name, source.maker, simulated=True)
    assumptions = {
        **getattr(table, "assumptions", {}),
        "base table": f"{source.name}, as of {base_year}",
        "scale": scale.attrs.get("scale", "your own"),
        "rule": "q(x, t) = q(x, t - 1) × (1 - scale(x, t)); the scale's last year holds for ever",
    }
    parts = {"base table": probabilities(base), "scale": scale.sel(year=slice(base_year + 1, None))}
    return RateTable(rates, source, assumptions, parts)


def _smooth_improvement(rates: xr.DataArray, smoothing: float) -> xr.DataArray:
    """The yearly fall in ``q``, with gaps filled from their neighbours."""
    rates = rates.drop_vars(["age_width", "year_width"], errors="ignore")
    logs = xr.ufuncs.log(rates / (1 + rates / 2)).transpose(..., "age", "year")
    fall = -logs.diff("year") / logs["year"].diff("year")
    known = np.isfinite(fall.values)
    total, weight = (
        gaussian_filter(values, smoothing, mode="constant", axes=(-2, -1))
        for values in (np.where(known, fall.values, 0), known.astype(float))
    )
    return fall.copy(data=-np.expm1(-total / np.maximum(weight, 1e-300)))


def _base_rates(table: Rates, base_year: int) -> xr.DataArray:
    rates = rates_of(table)
    if "draw" in rates.dims:
        raise DataError("A base table cannot have draws. Give data, a fit or a published table.")
    if rates.sizes.get("year", 1) > 1 and base_year not in rates["year"]:
        raise DataError(f"The table has several years, and {base_year} is not one of them.")
    rates = rates if isinstance(table, RateTable) else closed_rates(table)
    if "year" in rates.dims:
        rates = rates.sel(year=base_year, method="nearest")
    if not np.isin(rates["age_width"], (1, np.inf)).all():
        raise DataError("A base table needs single ages. Split the groups first with ml.ungroup.")
    rates = rates.drop_vars(["year", "year_width"], errors="ignore")
    last = rates.isel(age=-1)
    if np.isfinite(last["age_width"]) or (last == CERTAIN_DEATH).all():
        return rates
    # An open group becomes single ages, which a scale can improve and a spreadsheet can add up.
    ages = np.arange(rates["age"].values[0], max(LAST_AGE, int(last["age"]) + 1) + 1)
    single = rates.reindex(age=ages, method="ffill")
    width = np.r_[np.ones(len(ages) - 1), np.inf]
    return single.where(single["age"] < ages[-1], CERTAIN_DEATH).assign_coords(
        age_width=("age", width)
    )


def _matched(scale: xr.DataArray, base: xr.DataArray) -> xr.DataArray:
    """The scale for the table's own sexes and populations."""
    for dim in set(scale.coords) & set(base.coords) - {"age", "age_width"}:
        have, wanted = (np.atleast_1d(each[dim].values).tolist() for each in (scale, base))
        if set(wanted) - set(have):
            raise DataError(
                f"The scale's {dim} is {have}, and the table's {wanted}. Select the same in both."
            )
        scale = scale.sel({dim: base[dim].values}) if dim in scale.dims else scale
    return scale
