"""Data and results as netCDF files.

A file is classic 64-bit netCDF. Its first variables are for people: the deaths and exposures,
or the rates and effects. The attribute ``mortlib_contents`` holds JSON that says how to put the
object together from the variables, and ``mortlib_checksum`` covers both.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.files import replacing
from mortlib.models.result import Fitted
from mortlib.storable import KINDS, kind_of, rebuild, state_of

FORMAT = 1
LARGEST_ARRAY = 2**31 - 4


def save(result: object, path: str | os.PathLike[str]) -> None:
    """Write data, a fit, draws or a forecast to a netCDF file, whole or not at all.

    `restore` opens it with all its verbs, in this release and every later one. xarray and R's
    ncdf4 open it too, and find ``deaths`` and ``exposures``, or ``rates`` and the effects.
    Draws keep their effects, and not their rates. A file of that name is replaced.

    Examples
    --------
    >>> import mortlib as ml, tempfile
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ml.save(ml.fit(men, "plat"), f"{folder}/fit.nc")
    ...     ml.restore(f"{folder}/fit.nc").n_params
    127
    """
    path = Path(path).expanduser()
    if kind_of(type(result)) not in KINDS:
        raise DataError(
            f"ml.save takes data, a fit, draws or a forecast, and then the file's name; got "
            f"{type(result).__name__}. For a table or an array, use ml.export."
        )
    if not path.parent.is_dir() or path.is_dir():
        raise DataError(f"Cannot write {path}. Name a file, in a folder that exists.")
    writer = _Writer()
    for name, array in _for_people(result).items():
        writer.encode(array, name)
    contents = json.dumps(writer.encode(result, ""), separators=(",", ":"))
    about = {
        "title": f"{type(result).__name__} saved by mortlib",
        "source": str(getattr(result, "source", "")),
        "mortlib_format": FORMAT,
        "mortlib_contents": contents,
        "mortlib_checksum": _checksum(contents, writer.variables),
    }
    plain: dict[str, dict[str, Any]] = {name: {} for name in writer.variables}
    with replacing(path) as draft:
        xr.Dataset(writer.variables, attrs=about).to_netcdf(
            draft, format="NETCDF3_64BIT", engine="scipy", encoding=plain
        )


def read_saved(path: str | os.PathLike[str]) -> Any:
    """The object in a file from `save`. Its class must have been imported."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    damaged = f"{path} is damaged, or was changed since ml.save wrote it. Save the result again."
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            raise DataError(f"{path} was not written by ml.save. For a table, use ml.read.")
    try:
        stored = xr.load_dataset(path, engine="scipy", decode_times=False, decode_timedelta=False)
    except Exception as error:  # A cut or altered header can fail in any way.
        raise DataError(damaged) from error
    version = stored.attrs.get("mortlib_format")
    if not isinstance(version, int | np.integer):
        raise DataError(f"{path} was not written by ml.save, or has lost its attributes.")
    if version > FORMAT:
        raise DataError(
            f"{path} has format {version}, from a newer mortlib; this one reads up to {FORMAT}. "
            "Upgrade mortlib."
        )
    contents, variables = str(stored.attrs.get("mortlib_contents")), dict(stored.variables)
    if _checksum(contents, variables) != str(stored.attrs.get("mortlib_checksum")):
        raise DataError(damaged)
    return _Reader(path, variables).decode(json.loads(contents))


def _for_people(result: Any) -> Mapping[str, xr.DataArray]:
    if isinstance(result, Mortality):
        return {"deaths": result.deaths, "exposures": result.exposures}
    parts = result.parts if isinstance(result, Fitted) else {}
    if any("draw" in part.dims for part in parts.values()) or not hasattr(result, "rates"):
        return parts
    return {"rates": result.rates, **parts}


def _checksum(contents: str, variables: Mapping[Any, xr.Variable]) -> str:
    digest = hashlib.sha256(contents.encode())
    for name in sorted(variables):
        values = variables[name].values
        digest.update(json.dumps([name, variables[name].dims, values.shape]).encode())
        if values.dtype.kind in "OSU":
            digest.update(json.dumps(values.tolist(), default=repr).encode())
        else:
            digest.update(np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()


class _Writer:
    """Turns an object into JSON, and collects its arrays as netCDF variables."""

    def __init__(self) -> None:
        self.variables: dict[str, xr.Variable] = {}
        self._axes: dict[str, object] = {}
        # Objects are kept beside their nodes, so that no other can take their id.
        self._seen: dict[int, tuple[object, Any]] = {}
        self._objects: dict[int, object] = {}

    def encode(self, value: Any, name: str) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if kind_of(type(value)) in KINDS:
            return self._object(value, name)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._container(value, name)
        return self._seen[id(value)][1]

    def _object(self, value: Any, name: str) -> Any:
        if id(value) in self._objects:
            return {"same": list(self._objects).index(id(value))}
        self._objects[id(value)] = value
        state = {key: self.encode(part, f"{name}_{key}") for key, part in state_of(value).items()}
        return {"kind": kind_of(type(value)), "state": state}

    def _container(self, value: Any, name: str) -> Any:
        if isinstance(value, xr.DataArray):
            return self._labelled(value, name)
        if isinstance(value, np.ndarray):
            return self._array(value, name, [self._axis(f"n{n}", n) for n in value.shape])
        if isinstance(value, xr.Dataset):
            return {"dataset": self.encode(dict(value.data_vars), name)}
        if isinstance(value, pd.Series):
            return {"series": self.encode([value.to_numpy(), value.index, value.name], name)}
        if isinstance(value, pd.DataFrame):
            columns = [column.to_numpy() for _, column in value.items()]
            return {"frame": self.encode([columns, value.index, value.columns], name)}
        if isinstance(value, pd.Index):
            return {"index": self.encode([value.tolist(), list(value.names)], name)}
        if isinstance(value, Mapping):
            return {"dict": [self.encode(pair, f"{name}_{pair[0]}") for pair in value.items()]}
        if isinstance(value, list | tuple):
            parts = [self.encode(part, name) for part in value]
            return {"tuple": parts} if isinstance(value, tuple) else parts
        raise DataError(
            f"The result's {name.strip('_')} is a {type(value).__name__}, which cannot be saved. "
            "A model may keep data, fits, arrays, tables, numbers, text, and lists of them."
        )

    def _labelled(self, array: xr.DataArray, name: str) -> Any:
        axes = {
            dim: self._axis(str(dim), array[dim].values.tolist() if dim in array.coords else size)
            for dim, size in array.sizes.items()
        }
        coords = {
            key: [coord.dims, self._array(coord.values, str(key), [axes[d] for d in coord.dims])]
            for key, coord in array.coords.variables.items()
        }
        values = self._array(array.values, name, list(axes.values()))
        about = {"name": array.name, "attrs": self.encode(array.attrs, name)}
        return {"labelled": values, "dims": array.dims, "coords": coords, **about}

    def _axis(self, name: str, labels: object) -> str:
        """A dimension for these labels. Arrays over other years get ``year_2``."""
        return next(
            each
            for each in _names(name)
            if (each in self._axes or each not in self.variables)
            and self._axes.setdefault(each, labels) == labels
        )

    def _array(self, values: np.ndarray, name: str, dims: list[str]) -> Any:
        node = {"dtype": values.dtype.str, "shape": values.shape}
        text = values.dtype.kind in "OU" and all(isinstance(v, str) and v for v in values.flat)
        if not values.size or (values.dtype.kind not in "biuf" and not text):
            return {**node, "values": self.encode(values.ravel().tolist(), name)}
        if values.nbytes > LARGEST_ARRAY:
            raise DataError("An array is over netCDF's limit of 2 GB. Save fewer paths or series.")
        if values.dtype.kind in "iu":
            values = values.astype(np.int32 if np.abs(values).max() < 2**31 else float)
        if len(set(dims)) < len(dims):
            dims = [self._axis(f"{dim}_{at}", values.shape[at]) for at, dim in enumerate(dims)]
        variable = xr.Variable(dims, values)
        for each in [dims[0]] if dims and dims[0] in _names(name, 9) and len(dims) == 1 else []:
            if self.variables.setdefault(each, variable).equals(variable):
                return {**node, "variable": each}
        free = (each for each in _names(name) if each not in self._axes)
        found = next(e for e in free if self.variables.setdefault(e, variable).equals(variable))
        return {**node, "variable": found}


def _names(name: str, count: int = 10**9) -> Any:
    stem = re.sub(r"[^0-9A-Za-z]+", "_", name).strip("_") or "values"
    return (stem if number == 1 else f"{stem}_{number}" for number in range(1, count))


class _Reader:
    """The reverse of `_Writer`."""

    def __init__(self, path: Path, variables: Mapping[Any, xr.Variable]) -> None:
        self._path, self._variables = path, variables
        self._objects: list[object] = []

    def decode(self, node: Any) -> Any:
        match node:
            case list():
                return [self.decode(part) for part in node]
            case {"kind": kind, "state": state}:
                return self._object(kind, state)
            case {"same": position}:
                return self._objects[position]
            case {"labelled": values, "dims": dims, "coords": coords, "name": name}:
                coords = {key: (on, self.decode(labels)) for key, (on, labels) in coords.items()}
                attrs = self.decode(node["attrs"])
                return xr.DataArray(self.decode(values), coords, dims, name, attrs)
            case {"dtype": dtype, "shape": shape, "variable": name}:
                return np.array(self._variables[name].values, dtype).reshape(shape)
            case {"dtype": dtype, "shape": shape, "values": values}:
                return np.array(self.decode(values), dtype).reshape(shape)
            case {"dataset": arrays}:
                return xr.Dataset(self.decode(arrays))
            case {"series": parts}:
                values, index, name = self.decode(parts)
                return pd.Series(values, index, name=name)
            case {"frame": parts}:
                columns, index, names = self.decode(parts)
                return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)
            case {"index": parts}:
                labels, names = self.decode(parts)
                return pd.Index(labels).set_names(names)
            case {"dict": pairs}:
                return dict(self.decode(pairs))
            case {"tuple": parts}:
                return tuple(self.decode(parts))
        return node

    def _object(self, kind: str, state: dict[str, Any]) -> Any:
        if kind not in KINDS:
            own = kind.startswith("your ")
            remedy = "Define or import that class first" if own else "Upgrade mortlib"
            raise DataError(f"{self._path} holds {kind}, which is not known here. {remedy}.")
        position = len(self._objects)
        self._objects.append(None)
        self._objects[position] = rebuild(kind, {k: self.decode(v) for k, v in state.items()})
        return self._objects[position]
