"""The catalogue's data sets that are put together from researchers' R and Stata files."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.readers.detect import read_quietly

_EDUCATION_CAUSES = {
    "h": "heart disease",
    "c": "cancer",
    "cd": "cerebrovascular disease",
    "d": "deaths of despair",
    "a": "accidents",
    "resp": "respiratory disease",
}
_CANCER_SITES = {
    "n_resp": "respiratory cancer",
    "n_lip": "mouth and throat cancer",
    "n_digestive": "digestive cancer",
    "n_breast": "breast cancer",
    "n_female": "female genital cancer",
    "n_male": "male genital cancer",
    "n_urinary": "urinary cancer",
    "n_skin": "skin cancer",
    "n_eye": "brain and eye cancer",
    "n_lymphoid": "lymphatic and blood cancer",
}
_REST = "other causes"


@cache
def read_once(*paths: Path) -> Mortality:
    """Pinned files of deaths and exposures, which several data sets may share."""
    return read_quietly(*paths)[0]


def by_education(path: Path) -> Mortality:
    """Six causes and the rest, over all races. Low education is a high-school diploma or less."""
    table = pd.read_stata(path)
    keys = [
        table["sex"].map({1: "male", 2: "female"}),
        (table["edclass"] > 2).map({False: "low", True: "high"}).rename("education"),
        table["age"].astype(str).str[:2].astype(int),
        table["year"].astype(int),
    ]
    population = table["tpop"].astype(float)

    def total(values: pd.Series) -> xr.DataArray:
        array = _array(values.groupby(keys).sum()).sel(education=["low", "high"])
        return array.assign_coords(age_width=("age", [5.0] * array.sizes["age"]))

    def deaths(code: str) -> xr.DataArray:
        return total(table[f"mortrate_{code}"] * population / 1e5)

    causes = {cause: deaths(code) for code, cause in _EDUCATION_CAUSES.items()}
    note = "Deaths are rates times populations, and run about 6% below national totals."
    return Mortality(_with_rest(causes, deaths("t")), total(population), _noted(note))


def single_age_causes(
    cancers: Path, all_causes: Path, alcohol: Path, drugs: Path, suicide: Path
) -> Mortality:
    """Cancer sites from death records, and three causes from CDC WONDER, with its populations."""
    exports = {"all": all_causes, "alcohol": alcohol, "drugs": drugs, "suicide": suicide}
    wonder = {name: read_quietly(path)[0].select(ages=(0, 84)) for name, path in exports.items()}
    whole = wonder.pop("all")
    table = r_object(cancers).rename(columns=str)
    keys = [table["sex"].astype(str), table["age_years"].astype(int).rename("age")]
    counts = table.groupby([*keys, table["year"].astype(int)])[[*_CANCER_SITES, "n_cancer"]].sum()

    def site(column: str) -> xr.DataArray:
        return _array(counts[column]).reindex_like(whole.deaths)

    causes = {cause: site(column) for column, cause in _CANCER_SITES.items()}
    causes["other cancers"] = site("n_cancer") - sum(causes.values())
    causes |= {name: data.deaths for name, data in wonder.items()}
    note = "Respiratory cancer is C30-C39, nearly all lung. Alcohol includes all cirrhosis."
    return Mortality(_with_rest(causes, whole.deaths), whole.exposures, _noted(note))


def single_age_chapters(rates: Path, exposures: Path, deaths: Path) -> Mortality:
    """Rates by ICD-10 chapter, times HMD's exposures."""
    table = r_object(rates).rename(columns=str)
    cause = table["cause_short"].astype(str).str.replace(r" \(.*", "", regex=True).str.lower()
    keys = [
        cause.str.replace("&", "and").rename("cause"),
        table["sex"].astype(str).str.lower(),
        table["age"].astype(int),
        table["year"].astype(int),
    ]
    array = _array(table["mxc"].groupby(keys).sum()).sel(cause=list(keys[0].unique()))
    years = (int(array["year"][0]), int(array["year"][-1]))
    exposed = read_once(deaths, exposures).select(ages=(0, 99), years=years).exposures
    note = "Deaths are rates times exposures; the makers set cells under 10 deaths to zero."
    return Mortality(array * exposed, exposed, _noted(note))


def r_object(path: Path) -> Any:
    """The one object in an R file."""
    import rdata

    # R's tibble classes are unknown to rdata, which then rightly reads a plain data frame.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if path.suffix.lower() == ".rds":
            return rdata.read_rds(path)
        (only,) = rdata.read_rda(path).values()
    return only


def _array(series: pd.Series) -> xr.DataArray:
    array = series.astype(float).to_xarray()
    return array.assign_coords({dim: array[dim].values.tolist() for dim in array.dims})


def _with_rest(causes: dict[str, xr.DataArray], whole: xr.DataArray) -> xr.DataArray:
    causes = {**causes, _REST: (whole - sum(causes.values())).clip(min=0)}
    stacked = xr.concat(list(causes.values()), "cause", coords="minimal", compat="override")
    return stacked.assign_coords(cause=list(causes))


def _noted(note: str) -> Source:
    return Source("", notes=(note,))
