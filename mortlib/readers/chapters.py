"""HMD's cause-of-death series in 20 ICD chapters, as one table of deaths and rates."""

import pandas as pd

from mortlib.data.source import Source
from mortlib.paths import table_path
from mortlib.readers import hcd, hmd
from mortlib.readers.cells import Table
from mortlib.readers.records import Reading, stack

_TOTAL, _RATES_PER = "21", 1e5


def recognises(table: Table) -> bool:
    """Whether the table has the series' columns."""
    wanted = {"year", "age", "codchap", "deathsf", "deathsm", "ratesf", "ratesm"}
    return wanted <= set(table.columns)


def read(table: Table) -> Reading:
    """Deaths by chapter, with the exposures that the all-cause deaths and rates imply."""
    chapters = pd.read_csv(table_path("causes/chapters.csv"), dtype=str)
    named = dict(zip(chapters["number"], chapters["cause"], strict=True)) | {_TOTAL: "total"}
    table, ages = _without_padding(table)
    keys = {
        "cause": table.text("codchap").map(lambda code: named.get(code, code)),
        "age": ages,
        "year": table.text("year"),
    }
    deaths, rates = (
        stack(table, keys, "sex", {table.columns[f"{stem}{sex}"]: sex for sex in "fm"})
        for stem in ("deaths", "rates")
    )
    exposed = deaths["value"].to_numpy() / rates["value"].where(rates["value"] > 0).to_numpy()
    exposures = deaths.assign(value=exposed * _RATES_PER)[deaths["cause"] == "total"]
    reading = Reading(Source(table.name, hmd.MAKER, hmd.TERMS))
    reading.add("deaths", deaths)
    reading.add("exposures", exposures.drop(columns="cause"))
    reading.notes.append("Exposures are all-cause deaths divided by all-cause rates.")
    return reading


def _without_padding(table: Table) -> tuple[Table, pd.Series]:
    """The rows up to each year's open age group, and their ages.

    The file lists ages to 105 regardless, filling the rest with zeros or with copies of that group.
    """
    rows = pd.DataFrame(
        {name: table.numbers(table.columns[name]) for name in ("year", "age", "deathsf", "ratesf")}
    )
    totals = rows[table.text("codchap").to_numpy() == _TOTAL]
    totals = totals[totals["deathsf"] > 0].sort_values("age")
    oldest = totals.drop_duplicates(["year", "deathsf", "ratesf"]).groupby("year")["age"].max()
    rows["oldest"] = rows["year"].map(oldest)
    real = rows[rows["age"] <= rows["oldest"]]
    labels = [
        hcd.age_label(int(age), open_ended=age == last)
        for age, last in zip(real["age"], real["oldest"], strict=True)
    ]
    return table.keep(rows.index.isin(real.index)), pd.Series(labels)
