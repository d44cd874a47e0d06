"""Reads the sample's parameters, which ``tools/refit_sample.py`` fits to the real data."""

import json

import numpy as np
import xarray as xr

from mortlib.io.sample.surfaces import Surface
from mortlib.labels import GROUP_DIMS
from mortlib.paths import table_path

PER_UNIT = 1000  # coefficients are stored as whole thousandths


def parent(name: str) -> str | None:
    """The data set whose population, and whose all-cause rates, this one shares."""
    return "usa" if name.startswith("usa-") and name != "usa-education" else None


def read_surfaces(name: str, rng: np.random.Generator) -> tuple[Surface, dict[str, xr.DataArray]]:
    """The stored rates, and exposures if any, by single age, with each year's random level."""
    text = table_path(f"sample/{name}.jsonl").read_text(encoding="utf-8")
    shape, *lines = map(json.loads, text.splitlines())
    edges = tuple(map(float, shape["edges"].split()))
    surface = Surface(edges, shape["years"][0], shape["years"][1], tuple(shape["breaks"]))
    arrays = {}
    for quantity in dict.fromkeys(line["of"] for line in lines):
        series = [line for line in lines if line["of"] == quantity]
        coords: dict = {
            dim: list(dict.fromkeys(line[dim] for line in series))
            for dim in GROUP_DIMS
            if dim in series[0]
        }
        coords |= {"age": surface.ages, "year": surface.years}
        # Good and bad years, such as those of influenza, strike all groups and causes together.
        common = rng.standard_normal(len(surface.years))
        values = np.zeros((len(series), *surface.basis.shape[:2]))
        for cells, line in zip(values, series, strict=True):
            if "terms" in line:
                shocks = line["noise"] * (0.8 * common + 0.6 * rng.standard_normal(len(common)))
                cells[:] = np.exp(surface.basis @ line["terms"] / PER_UNIT + shocks)
        values[..., np.isin(surface.years, shape["gaps"])] = np.nan
        sizes = [len(labels) for labels in coords.values()]
        arrays[quantity] = xr.DataArray(values.reshape(sizes), coords, list(coords))
    return surface, arrays
