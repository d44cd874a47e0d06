"""Read a file of any kind, and say how it was understood: ``mortlib data check``."""

import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mortlib.errors import DataError
from mortlib.io.smoking import smoking
from mortlib.labels import span
from mortlib.readers import members, smoking_table
from mortlib.readers.cells import Table
from mortlib.readers.detect import read
from mortlib.readers.life_tables import HoldsRates
from mortlib.readers.opener import understand
from mortlib.readers.rates import MEASURES, read_rates
from mortlib.readers.request import Request
from mortlib.readers.rows import Rows, role_of
from mortlib.readers.scales import read_scale
from mortlib.readers.xtbml import Xtbml

_ONLY_FOR = {"exposures": "deaths", "measure": "rates", "factor": "scale", "dates": "members"}
_ONLY_FOR |= dict.fromkeys(MEASURES, "rates") | {"improvement": "scale", "born": "members"}


def inspect_file(file: str, kind: str | None = None, **options: Any) -> tuple[Any, str]:
    """What was read, and a summary unless it is deaths, which have their own."""
    implied = [
        _ONLY_FOR[key] for key in [*options, *options.get("columns", ())] if key in _ONLY_FOR
    ]
    kind = kind or next(iter(implied), None) or _kind_of(file, options)
    if kind:
        return _as(kind, file, options)
    try:
        return _as("deaths", file, options)
    except HoldsRates:
        return _as("rates", file, options)
    except DataError as refusal:
        with suppress(DataError):
            return _as("rates", file, options)
        raise refusal from None


def _as(kind: str, file: str, options: dict[str, Any]) -> tuple[Any, str]:
    if kind in ("members", "records"):
        return _people(kind, file, options)
    readers: dict[str, Callable[..., Any]] = {"deaths": read, "rates": read_rates}
    readers |= {"scale": read_scale, "smoking": smoking}
    reader = readers[kind]
    if strays := set(options) - set(inspect.signature(reader).parameters):
        raise DataError(
            f"--{min(strays)} is not for a file of {kind}. Leave it out, or give --kind."
        )
    found = reader(file, **options)
    if kind == "scale":
        cells = ", ".join(
            f"{dim}s {span(found, dim)}" for dim in ("age", "year") if dim in found.dims
        )
        mean = f"It averages {found.mean().item():.2%} a year."
        return (
            found,
            f"Improvement scale: {found.attrs['scale']}, {cells}\n{mean} {found.attrs['notes']}",
        )
    return found, "" if kind == "deaths" else "\n".join([repr(found), *found.source.notes])


def _people(kind: str, file: str, options: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    shared = {
        k: v for k, v in options.items() if k not in _ONLY_FOR and (k, kind) != ("year", "members")
    }
    forms = members.COLUMNS if kind == "members" else members.RECORDS
    with Request(forms, **shared) as request:
        rows = Rows(
            file, request, forms, *members.NEEDED if kind == "members" else members.RECORDS_NEEDED
        )
        if kind == "members":
            year = int(options["year"]) if options.get("year", "").isdigit() else None
            found = members.read_members(rows, year, None, options.get("dates"))._asdict()
            found["survivor"] = found.pop("share")
            # When the table is read again, a deferment of zero would overrule a retirement age.
            found["deferment"] = pd.Series(found["deferment"]).mask(found["retirement_age"] > 0)
        else:
            found = {
                name: rows.numbers(name, 0, float("inf"))
                for name in forms
                if name in rows and name != "sex"
            }
        for name in [name for name in ("sex", "survivor_sex") if name in rows]:
            found[name] = rows.labels(name)
            rows.positions(
                name, found[name], ["female", "male"], (found[name] != "") | (name == "sex")
            )
        rows.check()
    table = pd.DataFrame(found)
    ages = f"aged {table['age'].min():.0f} to {table['age'].max():.0f}"
    totals = ", ".join(
        f"{name} {table[name].sum():,.2f}"
        for name in ("amount", "deaths", "exposures")
        if name in table
    )
    return table, "\n".join(
        [f"{kind.capitalize()}: {len(table):,} rows, {ages}. In total: {totals}.", *rows.notes]
    )


def _kind_of(file: str, options: dict[str, Any]) -> str | None:
    """The kind that a file's headers or titles show, unless it is deaths or rates in a table."""
    forms = smoking_table.COLUMNS | members.COLUMNS | members.RECORDS

    def kind(table: Table) -> str | None:
        if isinstance(table, Xtbml):
            return "scale" if table.is_scale else "rates"
        roles = {role_of(header, forms) for header in table.frame} | set(options.get("columns", ()))
        if "amount" in roles:
            return "records" if "deaths" in roles else "members"
        if roles & {"prevalence", "initiation"}:
            return "smoking"
        words = " ".join([Path(file).name, table.tab, table.title, *table.frame.columns[:9]])
        of_rates = "deaths" in roles or re.search(r"(?i)\bq(x|\b)", words)
        return "scale" if re.search(r"(?i)\bscale|improvement", words) and not of_rates else None

    # Large files are deaths, and are not worth reading twice.
    if Path(file).is_file() and Path(file).stat().st_size < 20_000_000:
        with suppress(DataError):
            return understand(file, Request((), table=options.get("table")), kind, warn=str)[0]
    return "rates" if file.lower().endswith(".xml") else None
