"""The sample's table of parameters: fitting it to the real data, and reading it back."""

import json
from collections.abc import Iterator
from dataclasses import astuple
from itertools import product

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.io.sample.surfaces import Surface
from mortlib.labels import GROUP_DIMS, widths
from mortlib.paths import table_path

ICD_CHANGES = {"usa-chapters": (1968, 1979, 1999), "england-wales-chapters": (1968, 1979, 2001)}
_PER_UNIT = 1000  # coefficients are stored as whole thousandths


def parent(name: str) -> str | None:
    """The data set whose population, and whose all-cause rates, this one shares."""
    return "usa" if name.startswith("usa-") and name != "usa-education" else None


def write_parameters(name: str, data: Mortality) -> None:
    """Fit every series of a real data set, and store the coefficients, one series a line."""
    ages, years = data.deaths["age"].values, data.deaths["year"].values
    width = widths(data.deaths, "age")
    edges = tuple(float(edge) for edge in (*ages, ages[-1] + width[-1]))
    surface = Surface(edges, int(years[0]), int(years[-1]), ICD_CHANGES.get(name, ()))
    empty = data.exposures.isnull().all([dim for dim in data.exposures.dims if dim != "year"])
    lines: list[dict] = [
        {
            "edges": " ".join(f"{edge:g}" for edge in edges),
            "years": astuple(surface)[1:3],
            "breaks": surface.breaks,
            "gaps": years[empty.values].tolist(),
        }
    ]
    spans = xr.DataArray(np.minimum(width, 5), dims="age") * xr.ones_like(data.exposures)
    targets = {"rates": (data.deaths, data.exposures)}
    if not parent(name):
        targets["exposures"] = (data.exposures, spans.transpose(*data.exposures.dims))
    for quantity, (counts, offsets) in targets.items():
        for labels in _series(counts):
            shared = {dim: label for dim, label in labels.items() if dim != "cause"}
            line: dict = {"of": quantity, **labels}
            # A handful of deaths, such as men's from a women's cancer, is a coding slip.
            if counts.sel(labels).sum() > 50:
                fitted, noise = surface.fit(counts.sel(labels).values, offsets.sel(shared).values)
                line["noise"] = round(noise, 3) if quantity == "rates" else 0
                line["terms"] = np.round(fitted * _PER_UNIT).astype(int).tolist()
            lines.append(line)
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    table_path(f"sample/{name}.jsonl").write_text(text, encoding="utf-8", newline="\n")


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
                cells[:] = np.exp(surface.basis @ line["terms"] / _PER_UNIT + shocks)
        values[..., np.isin(surface.years, shape["gaps"])] = np.nan
        sizes = [len(labels) for labels in coords.values()]
        arrays[quantity] = xr.DataArray(values.reshape(sizes), coords, list(coords))
    return surface, arrays


def _series(array: xr.DataArray) -> Iterator[dict[str, str]]:
    dims = [dim for dim in GROUP_DIMS if dim in array.dims]
    for labels in product(*(array[dim].values.tolist() for dim in dims)):
        yield dict(zip(dims, labels, strict=True))
