"""One small population, and writers that put it in each maker's format."""

import struct
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
from inflate64 import Deflater

STARTS = [0, 1, *range(5, 90, 5)]
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]


class Population:
    """Women and men in 19 age groups and four years, as a long table and in other formats."""

    def __init__(self, folder):
        self.folder = folder
        cells = pd.MultiIndex.from_product(
            [["female", "male"], LABELS, range(2001, 2005)], names=["sex", "age", "year"]
        )
        rng = np.random.default_rng(1)
        self.table = cells.to_frame(index=False)
        self.table["start"] = self.table["age"].map(dict(zip(LABELS, STARTS, strict=True)))
        self.table["exposures"] = rng.integers(1500, 2500, len(cells))
        rates = 0.006 * np.exp(0.025 * self.table["start"] - 0.05 * (self.table["year"] - 2001))
        self.table["deaths"] = 10 + rng.poisson(self.table["exposures"] * rates)
        self.long = self.table[["sex", "age", "year", "deaths", "exposures"]]
        self.deaths = self.table["deaths"].to_numpy().reshape(2, 19, 4)
        self.exposures = self.table["exposures"].to_numpy().reshape(2, 19, 4)

    def write(self, name, text, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    def wide(self, quantity, index, columns):
        return self.table.pivot(index=index, columns=columns, values=quantity)

    def matches(self, data):
        np.testing.assert_allclose(data.deaths.values, self.deaths)
        np.testing.assert_allclose(data.exposures.values, self.exposures)
        assert data.deaths["age"].values.tolist() == STARTS
        assert data.deaths["age_width"].values[[0, 1, 2, -1]].tolist() == [1, 4, 5, np.inf]
        assert data.deaths["year"].values.tolist() == [2001, 2002, 2003, 2004]
        assert data.deaths["sex"].values.tolist() == ["female", "male"]
        return True

    def hmd_text(self, quantity):
        title = {"deaths": "Deaths", "exposures": "Exposure to risk"}[quantity]
        lines = [f"Testland, {title} (period 5x1), \tLast modified: 1 Jan 2020", ""]
        lines.append("  Year      Age      Female      Male      Total")
        for (year, _, age), row in self.wide(quantity, ["year", "start", "age"], "sex").iterrows():
            lines.append(f"  {year} {age:>8} {row.female:10.2f} {row.male:10.2f} {row.sum():10.2f}")
        return "\r\n".join(lines) + "\r\n"

    def hmd(self):
        return [self.write(f"{q}.txt", self.hmd_text(q)) for q in ("deaths", "exposures")]

    def hmd_zip(self, prefixes=("TST/STATS/",)):
        with zipfile.ZipFile(self.folder / "hmd.zip", "w") as archive:
            for prefix in prefixes:
                archive.writestr(f"{prefix}Deaths_5x1.txt", self.hmd_text("deaths"))
                archive.writestr(f"{prefix}Exposures_5x1.txt", self.hmd_text("exposures"))
                archive.writestr(f"{prefix}Births.txt", "Year Female Male")
        return [self.folder / "hmd.zip"]

    def hcd(self, causes=("0", "1", "2")):
        paths = []
        for quantity, letter in (("deaths", "d"), ("exposures", "e")):
            table = self.wide(quantity, ["year", "sex"], "start")
            table.columns = [f"{letter}{age}{'p' * (age == 85)}" for age in table.columns]
            if quantity == "deaths":
                parts = dict(zip(causes, [table, table - 3, table * 0 + 3], strict=True))
                table = pd.concat(parts, names=["cause"])
            table = table.reset_index().assign(country="TST", agf=1)
            table["sex"] = table["sex"].map({"male": 1, "female": 2})
            if quantity == "deaths":
                table["list"] = "short"
            paths.append(self.write(f"TST_{letter}.csv", table.to_csv(index=False)))
        return paths

    def hcd_current(self):
        return self.hcd(("S000", "S001", "S002"))

    def who_table(self, quantity):
        """Age format 02."""
        prefix = {"deaths": "Deaths", "exposures": "Pop"}[quantity]
        counts = self.wide(quantity, ["year", "sex"], "start")
        numbers = [2, 3, *range(7, 24)]
        counts = counts.set_axis(numbers, axis=1).reindex(columns=range(1, 27)).astype("Int64")
        counts[1], counts[26] = counts[numbers].sum(axis=1), 0
        keys = counts.index.to_frame(index=False)
        table = pd.DataFrame({"Country": 9999, "Admin1": "", "SubDiv": "", "Year": keys["year"]})
        if quantity == "deaths":
            table = table.assign(List="104", Cause="AAA")
        table = table.assign(Sex=keys["sex"].map({"male": 1, "female": 2}), Frmat="02")
        return table.join(counts.add_prefix(prefix).reset_index(drop=True))

    def who(self):
        return [
            self.write(f"who-{q}", self.who_table(q).to_csv(index=False))
            for q in ("deaths", "exposures")
        ]

    def wonder_table(self, sex="Gender"):
        names = {"0": "< 1 year"}
        return pd.DataFrame(
            {
                "Notes": "",
                "Five-Year Age Groups": [names.get(a, f"{a} years") for a in self.table["age"]],
                "Five-Year Age Groups Code": self.table["age"].replace({"0": "1"}),
                sex: self.table["sex"].str.title(),
                f"{sex} Code": self.table["sex"].str[0].str.upper(),
                "Year": self.table["year"],
                "Year Code": self.table["year"],
                "Deaths": self.table["deaths"].astype(object),
                "Population": self.table["exposures"].astype(object),
            }
        )

    def wonder(self, table=None, separator="\t"):
        table = self.wonder_table() if table is None else table
        total = separator.join(['"Total"', *[""] * 6, "99999", "999999"])
        footer = '"---"\n"Dataset: Underlying Cause of Death, 1999-2020"\n"Query Parameters:"\n'
        body = table.to_csv(sep=separator, index=False, quoting=2)
        return [self.write("wonder.txt", f"{body}{total}\n{footer}")]

    def wonder_csv(self):
        return self.wonder(self.wonder_table("Sex"), ",")

    def nchs(self):
        for year, rows in self.table.groupby("year"):
            lines = [
                death_record(year, row.sex, row.start + (row.start > 0) * (index % 4))
                for row in rows.itertuples()
                for index in range(row.deaths)
            ]
            self.write(f"records/{year}.dat", "\r\n".join(lines) + "\r\n")
        exposures = self.long.drop(columns="deaths").to_csv(index=False)
        return [self.folder / "records", self.write("exposures.csv", exposures)]

    def csv(self):
        return [self.write("own.csv", self.long.to_csv(index=False))]

    def age_by_year(self):
        return [
            self.write(f"{q}.csv", self.wide(q, ["sex", "age"], "year").to_csv())
            for q in ("deaths", "exposures")
        ]

    def excel(self):
        with pd.ExcelWriter(self.folder / "own.xlsx") as book:
            for quantity in ("deaths", "exposures"):
                for sex in ("female", "male"):
                    table = self.wide(quantity, ["sex", "age"], "year").loc[sex]
                    table.to_excel(book, sheet_name=f"{quantity} {sex}")
        return [self.folder / "own.xlsx"]

    def frame(self):
        return [self.long]


def death_record(year, sex="female", age=60, cause=None, school=12, degree=None, residence=1):
    """One line, by the columns in NCHS's documentation. ``age`` is years, or a raw code."""
    cause = cause or ("I219" if year >= 1999 else "410")
    if year >= 2003:
        fields = {
            61: f"{school:02}" if degree is None else "  ",
            63: " 0" if degree is None else f"{degree}1",
            69: sex[0].upper(),
            70: age if isinstance(age, str) else f"1{age:03}" if age else "2006",
            102: str(year),
            146: cause,
        }
    else:
        fields = {
            52: f"{school:02}",
            59: "1" if sex == "male" else "2",
            64: age if isinstance(age, str) else f"{age:03}" if age else "206",
            142: cause,
            **({115: str(year)} if year > 1995 else {1: str(year)[2:]}),
        }
    line = [" "] * (490 if year >= 2003 else 440)
    for column, text in {20: str(residence), **fields}.items():
        line[column - 1 : column - 1 + len(text)] = text
    return "".join(line)


def write_deflate64(path, name, content):
    """Store the packed bytes, then relabel them in both of the zip file's headers."""
    deflater = Deflater()
    packed = deflater.deflate(content) + deflater.flush()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, packed)
    raw = bytearray(path.read_bytes())
    for method in (8, raw.rindex(b"PK\x01\x02") + 10):
        struct.pack_into("<H", raw, method, 9)
        struct.pack_into("<III", raw, method + 6, zlib.crc32(content), len(packed), len(content))
    path.write_bytes(raw)


@pytest.fixture
def population(tmp_path):
    return Population(tmp_path)


@pytest.fixture
def record():
    return death_record


@pytest.fixture
def deflate64():
    return write_deflate64
