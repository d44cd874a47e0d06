"""The data sets that come by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.data.source import CODING_BREAKS, Source
from mortlib.errors import DataError
from mortlib.io import compiled, recent
from mortlib.io.downloads import fetch, use_sample
from mortlib.io.kept import kept
from mortlib.io.sample.simulate import simulate
from mortlib.readers import hcd, hmd, nchs, who, wonder


@dataclass(frozen=True)
class Dataset:
    """A catalogue entry: its source, its pinned files, and the function that reads them."""

    source: Source
    contents: str
    files: tuple[str, ...] = ()
    build: Callable[..., Mortality] = compiled.read_once


def _country(title: str, code: str, years: str) -> Dataset:
    files = (f"hmd/{code}_Deaths_1x1.txt", f"hmd/{code}_Exposures_1x1.txt")
    return Dataset(Source(title, hmd.MAKER, hmd.TERMS), f"all causes, single ages, {years}", files)


def _chapters(title: str, code: str, years: str) -> Dataset:
    return Dataset(
        Source(f"{title} by ICD chapter", hmd.MAKER, hmd.TERMS),
        f"20 chapters, five-year ages, {years}",
        (f"hmd-cod/COD_5x1_chapters_{code}.csv",),
    )


DATASETS = {
    "usa": _country("United States", "USA", "1933-2023"),
    "uk": _country("United Kingdom", "UK", "from 1922"),
    "france": _country("France", "FRA", "from 1816"),
    "japan": _country("Japan", "JAP", "from 1947"),
    "belgium": _country("Belgium", "BEL", "from 1841, without 1914-1918"),
    "iceland": _country("Iceland", "ICE", "from 1838"),
    "canada": _country("Canada", "CAN", "from 1921"),
    "italy": _country("Italy", "ITA", "from 1872"),
    "netherlands": _country("Netherlands", "NET", "from 1850"),
    "spain": _country("Spain", "SPA", "from 1908"),
    "sweden": _country("Sweden", "SWE", "from 1751"),
    "hungary": _country("Hungary", "HUN", "from 1950"),
    "latvia": _country("Latvia", "LAT", "from 1959"),
    "usa-causes": Dataset(
        Source("United States by cause", hcd.MAKER, hcd.TERMS, shareable=False),
        "103 causes, five-year ages, 1979-2018",
        ("hcd/USA_d_interm_idr.csv", "hcd/USA_e.csv"),
    ),
    "usa-chapters": _chapters("United States", "USA", "1959-2015"),
    "england-wales-chapters": _chapters("England and Wales", "GBRTENW", "from 1950"),
    "usa-education": Dataset(
        Source(
            "United States by education",
            "Novosad, Rafkin and Asher (2022)",
            "no licence stated",
            shareable=False,
        ),
        "7 causes by education, five-year ages 25-74, 1992-2015",
        ("education/mortality_by_ed_group.dta",),
        compiled.by_education,
    ),
    "usa-single-age-causes": Dataset(
        Source("United States by cause and single age", nchs.MAKER, wonder.TERMS, shareable=False),
        "cancer sites, alcohol, drugs, suicide and the rest, single ages 0-84, 1999-2019",
        (
            "single-age/cancer-mortality.RDS",
            *(
                f"wonder/CDC{cause}Deaths.txt"
                for cause in ("AllCause", "Alcohol", "Drug", "Suicide")
            ),
        ),
        compiled.single_age_causes,
    ),
    "usa-single-age-chapters": Dataset(
        Source(
            "United States by ICD chapter and single age",
            f"{nchs.MAKER} and {hmd.MAKER}, as compiled for LEdecomp",
            wonder.TERMS,
            shareable=False,
        ),
        "18 chapters, single ages 0-99, 2000-2020",
        ("single-age/US_data_CoD.rda", "hmd/USA_Exposures_1x1.txt", "hmd/USA_Deaths_1x1.txt"),
        compiled.single_age_chapters,
    ),
    "usa-covid": Dataset(
        Source(
            "United States with COVID-19, by single age",
            f"{nchs.MAKER}, as compiled by Aburto, Tilstra, Floridi and Dowd (2022), with "
            f"exposures from {hmd.MAKER}",
            wonder.TERMS,
            shareable=False,
        ),
        "8 causes, COVID-19 among them, single ages 0-99, 2010-2020",
        ("covid/le_mort.dta", "hmd/USA_Exposures_1x1.txt", "hmd/USA_Deaths_1x1.txt"),
        recent.eight_causes,
    ),
    "simulated-education-causes": Dataset(
        Source("United States by cause and education", simulated=True),
        "simulated: 51 causes by education, single ages 40-84, 1989-2017",
    ),
}


def _recent(country: str, code: int, years: str) -> Dataset:
    deaths, exposures = DATASETS[country].files
    return Dataset(
        Source(
            f"{DATASETS[country].source.name} by cause in {years}",
            f"{who.MAKER}, with exposures from {hmd.MAKER}",
            f"{who.TERMS}; do not redistribute it",
            shareable=False,
        ),
        f"103 causes, COVID-19 and ill-defined deaths, five-year ages, {years}",
        ("who/morticd10_part6.zip", exposures, deaths),
        partial(recent.who_causes, code),
    )


DATASETS |= {
    f"{country}{recent.SUFFIX}": _recent(country, *entry)
    for country, entry in recent.WHO_COUNTRIES.items()
}


def list_data() -> pd.DataFrame:
    """Each name that `load` takes, with the data's title, contents, maker and terms."""
    rows = {
        name: (each.source.name, each.contents, each.source.maker, each.source.terms)
        for name, each in DATASETS.items()
    }
    return pd.DataFrame(rows.values(), list(rows), ["title", "contents", "maker", "terms"])


def load(name: str, *, sample: bool | None = None) -> Mortality:
    """A data set from the catalogue, such as ``"usa"``, ``"usa-causes"`` or ``"france"``.

    Its files are looked for in the folder that ``MORTLIB_DATA`` names, then in your cache, and
    are otherwise downloaded and checked. With ``sample=True`` you get a simulated data set of
    the same shape, which needs no files. ``mortlib data list`` shows every name.

    Examples
    --------
    >>> import mortlib as ml
    >>> ml.load("usa-causes", sample=True).deaths.dims
    ('cause', 'sex', 'age', 'year')
    """
    if name not in DATASETS:
        raise DataError(
            f"The catalogue has no '{name}'. It has {', '.join(DATASETS)}. For a file, use ml.read."
        )
    dataset = DATASETS[name]
    if (use_sample() if sample is None else sample) or not dataset.files:
        data = _simulated(name)
    else:
        data = _observed(name, tuple(fetch(file) for file in dataset.files))
    breaks = [years for place, years in CODING_BREAKS.items() if place in dataset.source.name]
    source = replace(data.source, coding_breaks=next(iter(breaks), None))
    # Copies, so that a caller's changes never reach the next caller.
    return Mortality(data.deaths.copy(), data.exposures.copy(), source)


@cache
def _observed(name: str, paths: tuple[Path, ...]) -> Mortality:
    def build() -> Mortality:
        data = DATASETS[name].build(*paths)
        source = replace(DATASETS[name].source, notes=data.source.notes)
        return Mortality(data.deaths, data.exposures, source)

    return kept(name, DATASETS[name].files, build)


@cache
def _simulated(name: str) -> Mortality:
    return simulate(name, DATASETS[name].source.name)
