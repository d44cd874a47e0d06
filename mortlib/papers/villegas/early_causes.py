"""Detailed US causes before 1979, estimated from NIOSH's shares and HMD's deaths.

For a sex, age group and year, ``deaths(cause) = all deaths * share(block) * share(cause | block)``.
The first share is NIOSH's, drawn smoothly through its five-year periods, and given the yearly
swings of its broad group in HMD's chapters. The second is HCD's, in its first five years.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from mortlib.data.causes import cause_groups, group_causes
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io import niosh
from mortlib.io.catalogue import load
from mortlib.io.downloads import use_sample
from mortlib.storable import storable

GROUPINGS = ("level-1", "level-2", "risk-factors")
FIRST_OBSERVED = 1979
# The one ill-defined cause in HCD's list. Both levels put it where the paper puts them all.
_ILL_DEFINED = "sudden infant death"
_UNCODED = "alzheimer's disease"


@storable
@dataclass(frozen=True)
class EstimatedSource(Source):
    """A source whose deaths by cause were estimated, which outranks their ages being split."""

    @property
    def kind(self) -> str:
        return "simulated" if self.simulated else "estimated"

    def __str__(self) -> str:
        return f"{self.name} ({self.maker}; {self.kind}{', split into single ages' * self.split})"


def estimated_causes(
    grouping: str, *, before: int = FIRST_OBSERVED, sample: bool | None = None
) -> Mortality:
    """US deaths by cause for 1959-2018, of which the years before 1979 are estimated.

    NIOSH's shares of causes in five-year periods from 1960 are carried onto HMD's deaths, and
    drawn back a year to 1959. Trust them for trends over five years or more, and not for the year
    of a change. From 1979 the deaths are HCD's. In all years ill-defined deaths are among the
    other causes, as in the paper: NIOSH's share of them is taken back from HCD's named causes.

    Parameters
    ----------
    grouping
        ``"level-1"``, ``"level-2"`` or ``"risk-factors"``. Alzheimer's disease had no code of its
        own before 1979, and has no deaths then.
    before
        1979, or 1999 to test the method: the data then starts in 1979, and its first twenty years
        are estimated without looking at HCD's causes for them.
    sample
        Whether to start from the simulated sample, as in ``ml.load``.

    Examples
    --------
    >>> from mortlib.papers import villegas
    >>> villegas.estimated_causes("risk-factors", sample=True).span("year")
    '1959-2018'
    """
    if grouping not in GROUPINGS:
        raise DataError(f"The estimate is too coarse for {grouping!r}. Use one of {GROUPINGS}.")
    if before not in (FIRST_OBSERVED, 1999):
        raise DataError(f"before must be 1979, or 1999 to test the method; got {before!r}.")
    whole = _joined(before, use_sample() if sample is None else sample)
    grouped = group_causes(whole, grouping)
    return Mortality(grouped.deaths, grouped.exposures.copy(), grouped.source)


def without_uncoded(data: Mortality) -> Mortality:
    """For a model of trends, a cause that had no code yet is missing, and not zero."""
    coded = (data.deaths["cause"] != _UNCODED) | (data.deaths["year"] >= FIRST_OBSERVED)
    return Mortality(data.deaths.where(coded), data.exposures, data.source, data.split_from)


def through_periods(means: xr.DataArray, years: np.ndarray) -> xr.DataArray:
    """The least bent yearly curve that has these means in its five-year periods, kept from 0."""
    starts = means["period"].values
    grid = np.arange(min(years[0], starts[0]), max(years[-1], starts[-1] + 4) + 1)
    averages = ((grid >= starts[:, None]) & (grid < starts[:, None] + 5)) / 5
    bends = np.diff(np.eye(len(grid)), 2, axis=0)
    system = np.block([[bends.T @ bends, averages.T], [averages, np.zeros((len(starts),) * 2)]])
    weights = np.linalg.inv(system)[years - grid[0], len(grid) :]
    curve = xr.dot(means, xr.DataArray(weights, {"year": years, "period": starts}), dim="period")
    return curve.clip(min=0)


@cache
def _joined(before: int, sample: bool) -> Mortality:
    hcd = load("usa-causes", sample=sample).select(years=(before, 2018))
    ages, years = hcd.deaths["age"].values, np.arange(before - 20, before)
    totals = (
        load("usa", sample=sample).select(years=(before - 20, before - 1)).group_ages(ages.tolist())
    )
    shares = niosh.cause_shares(sample)
    early = totals.deaths * _early_shares(shares, hcd, years, sample)

    unknown = through_periods(
        shares.sel(block=niosh.ILL_DEFINED, drop=True), hcd.deaths["year"].values
    )
    unknown = unknown.reindex(age=ages, method="ffill").fillna(0)
    late = hcd.deaths * (1 - unknown)
    late = late + (hcd.deaths["cause"] == _ILL_DEFINED) * unknown * hcd.deaths.sum("cause")
    source = EstimatedSource(
        f"United States by cause, estimated before {before}",
        "the mortlib sample" if sample else f"{niosh.SOURCE.maker}, HMD and HCD",
        f"NIOSH: {niosh.SOURCE.terms}. HMD and HCD: {hcd.source.terms}",
        simulated=sample,
        shareable=hcd.source.shareable,
        coding_breaks=hcd.source.coding_breaks,
    )
    deaths = xr.concat([early.transpose(*late.dims), late], "year")
    return Mortality(deaths, xr.concat([totals.exposures, hcd.exposures], "year"), source)


def _early_shares(
    shares: xr.DataArray, hcd: Mortality, years: np.ndarray, sample: bool
) -> xr.DataArray:
    """Each of HCD's causes as a share of all deaths, by sex, age group and year."""
    block, periods = niosh.hcd_blocks(), slice(years[1], years[-1] + 2)
    # The small addition shares out a block in which HCD has no deaths at some age.
    known = hcd.deaths.isel(year=slice(5)).sum("year").reset_coords(drop=True) + 1e-6
    if years[-1] < FIRST_OBSERVED:
        known = known.where(known["cause"] != _UNCODED, 0)
    # NIOSH's last group is 85 and over. HCD says how the causes change with age within it.
    ages = known["age"]
    coarse = known.where(ages < 85, known.sel(age=slice(85, None)).sum("age"))
    in_block = coarse.groupby(block).sum().sel(block=block, drop=True)
    yearly = through_periods(shares.sel(period=periods), years).sel(block=block, drop=True)
    adults = yearly.reindex(age=ages, method="ffill") * known / in_block

    groups = {c: g for g, members in cause_groups("level-1")["members"].items() for c in members}
    parent = block.copy(data=[groups[cause] for cause in block["cause"].values]).rename("group")
    broad = group_causes(load("usa-chapters", sample=sample), "level-1").deaths
    broad = (broad / broad.sum("cause")).reset_coords(drop=True).rename(cause="group")
    broad = broad.reindex(age=ages, method="ffill")
    means = broad.groupby((broad["year"] // 5 * 5).rename("period")).mean().sel(period=periods)
    smooth = through_periods(means, years)
    swings = (broad / smooth.where(smooth > 0)).fillna(1).sel(group=parent, drop=True)
    # NIOSH has no children, whose broad groups are those of the chapters.
    in_group = known / known.groupby(parent).sum().sel(group=parent, drop=True)
    children = broad.sel(year=years).sel(group=parent, drop=True) * in_group
    mix = xr.where(ages < niosh.AGES[0], children, adults * swings).reset_coords(drop=True)
    return mix / mix.sum("cause")
