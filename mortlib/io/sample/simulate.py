"""Simulated counts, drawn with a fixed seed from rates that are known."""

from functools import cache
from zlib import crc32

import numpy as np

from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.io.recent import COVID, SUFFIX
from mortlib.io.sample import recent
from mortlib.io.sample.education import with_invented_education
from mortlib.io.sample.parameters import parent, read_surfaces
from mortlib.io.sample.surfaces import PANDEMIC

FULL_SHAPE = "simulated-education-causes"


def simulate(name: str, title: str) -> Mortality:
    """The sample's version of a catalogue data set, with the real one's ages and years."""
    mean = truth(name)
    rng = np.random.default_rng([crc32(name.encode()), 1])
    counts = rng.poisson(np.nan_to_num(mean.deaths.values))
    maker = "mortlib's smooth model of the real data"
    if name == FULL_SHAPE:
        maker += ", with invented differences by education"
    deaths = mean.deaths.copy(data=counts).where(mean.deaths.notnull())
    return Mortality(deaths, mean.exposures, Source(title, maker, "CC BY 4.0", simulated=True))


def truth(name: str) -> Mortality:
    """The expected deaths behind a simulated data set: its ``rates`` are the true ones."""
    if name == FULL_SHAPE:
        return with_invented_education(_by_single_age("usa-causes")[0])
    mean, edges = _by_single_age(name)
    grouped = mean.group_ages([int(edge) for edge in edges[:-1]])
    width = {"age_width": ("age", np.diff(edges))}
    deaths, exposures = grouped.deaths.assign_coords(width), grouped.exposures.assign_coords(width)
    return Mortality(deaths, exposures, mean.source)


def lenders(name: str) -> tuple[Mortality, Mortality]:
    """The samples from which a country's recent causes take their deaths and their shares."""
    return _by_single_age(name.removesuffix(SUFFIX))[0], _by_single_age("usa-causes")[0]


@cache
def _by_single_age(name: str) -> tuple[Mortality, tuple[float, ...]]:
    if name.endswith(SUFFIX):
        return recent.expected(name, *lenders(name))
    surface, arrays = read_surfaces(name, np.random.default_rng(crc32(name.encode())))
    rates = arrays["rates"].clip(max=1)
    if "cause" in rates.dims:
        rates = rates.where((rates["cause"] != COVID) | (rates["year"] >= PANDEMIC[0]), 0)
    if whole := parent(name):
        population = _by_single_age(whole)[0].select(
            ages=(surface.ages[0], surface.ages[-1]), years=(surface.first_year, surface.last_year)
        )
        exposures, deaths = population.exposures, rates / rates.sum("cause") * population.deaths
    else:
        exposures = arrays["exposures"]
        deaths = rates * exposures
    return Mortality(deaths, exposures, Source(name, simulated=True)), surface.edges
