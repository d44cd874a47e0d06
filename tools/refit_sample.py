"""``python -m tools.refit_sample`` refits the sample's parameters to the real data."""

import json
from collections.abc import Iterator
from dataclasses import astuple
from itertools import product

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.io.catalogue import DATASETS, load
from mortlib.io.recent import SUFFIX
from mortlib.io.sample import parameters, recent
from mortlib.io.sample.simulate import lenders
from mortlib.io.sample.surfaces import Surface
from mortlib.labels import GROUP_DIMS, widths
from mortlib.paths import table_path
from tools.fit_surface import fit
from tools.refit_smoking import write_sample_parameters, write_survey_parameters

ICD_CHANGES = {"usa-chapters": (1968, 1979, 1999), "england-wales-chapters": (1968, 1979, 2001)}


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
    if not parameters.parent(name):
        targets["exposures"] = (data.exposures, spans.transpose(*data.exposures.dims))
    for quantity, (counts, offsets) in targets.items():
        for labels in _series(counts):
            shared = {dim: label for dim, label in labels.items() if dim != "cause"}
            line: dict = {"of": quantity, **labels}
            # A handful of deaths, such as men's from a women's cancer, is a coding slip.
            if counts.sel(labels).sum() > 50:
                fitted, noise = fit(surface, counts.sel(labels).values, offsets.sel(shared).values)
                line["noise"] = round(noise, 3) if quantity == "rates" else 0
                line["terms"] = np.round(fitted * parameters.PER_UNIT).astype(int).tolist()
            lines.append(line)
    _write(name, lines)


def write_factors(name: str, data: Mortality, country: Mortality, usa: Mortality) -> None:
    """Store the factors that give each cause its real total in each year."""
    years = data.deaths["year"].values.tolist()
    real = data.deaths.sum(["sex", "age"])
    found = recent.shared(country, usa, xr.ones_like(real)).deaths.sum(["sex", "age"])
    factors = (real + 0.5) / (found + 0.5)
    terms = np.round(np.log(factors.transpose("year", "cause").values) * recent.PER_UNIT).astype(
        int
    )
    ages = " ".join(map(str, data.deaths["age"].values))
    lines = [{"edges": f"{ages} inf", "years": years}, *({"terms": t} for t in terms.tolist())]
    _write(name, lines)


def _write(name: str, lines: list[dict]) -> None:
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    table_path(f"sample/{name}.jsonl").write_text(text, encoding="utf-8", newline="\n")


def _series(array: xr.DataArray) -> Iterator[dict[str, str]]:
    dims = [dim for dim in GROUP_DIMS if dim in array.dims]
    for labels in product(*(array[dim].values.tolist() for dim in dims)):
        yield dict(zip(dims, labels, strict=True))


def main() -> None:
    """Rewrite every table under ``data/sample``."""
    for name, dataset in DATASETS.items():
        if not dataset.files:
            continue
        print(f"Fitting {name}")
        if name.endswith(SUFFIX):
            write_factors(name, load(name, sample=False), *lenders(name))
        else:
            write_parameters(name, load(name, sample=False))
    write_sample_parameters()
    write_survey_parameters()


if __name__ == "__main__":
    main()
