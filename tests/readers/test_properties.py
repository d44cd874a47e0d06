"""Seeded runs: a known table in many layouts, and every format damaged in many ways."""

import csv
import io
import random
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mortlib as ml
from mortlib.readers.detect import read_quietly

# The headers of sex, age, year, deaths and exposures; women, men, both; ages: one, a group, open.
LANGUAGES = [
    ("sex age year deaths exposures", "female male total", ("{}", "{}-{}", "{}+")),
    ("Gender AgeGrp Time Deaths Population", "F M T", ("Y{}", "Y{}-{}", "Y_GE{}")),
    (
        "Sex start_age REF_DATE Deaths Pop",
        "Women Men Persons",
        ("{} years", "{} to {} years", "{} years and over"),
    ),
    (
        "Geschlecht Alter Jahr Gestorbene Bevölkerung",
        "weiblich männlich Insgesamt",
        ("{}-Jährige", "{0} bis unter {2} Jahre", "{} Jahre und mehr"),
    ),
    (
        "Sexe Âge Année Décès Population",
        "Femmes Hommes Ensemble",
        ("{} ans", "{} à {} ans", "{} ans et plus"),
    ),
    (
        "Sexo Edad Año Defunciones Población",
        "Mujeres Hombres Total",
        ("{} años", "De {} a {} años", "{} y más años"),
    ),
]
TITLES = [["Table 3"], ["Testland, by age and sex; 1990 onwards"], [], ["Updated:", "1 May"]]
FOOTERS = [["Legend:"], ["____"], ["Source: the registrar, 2024"], ["p", "provisional"], []]
DIMS = ["sex", "age", "year", "quantity"]


def known_table(rng):
    """Counts, and the same as labelled cells with some totals among them."""
    headers, sexes, (single, group, last) = rng.choice(LANGUAGES)
    headers, sexes = headers.split(), sexes.split()
    width, first = rng.choice([1, 5]), rng.choice([0, 20, 60])
    starts = [first + width * step for step in range(rng.randint(2, 7))]
    ages = [(single if width == 1 else group).format(a, a + 4, a + 5) for a in starts[:-1]]
    ages.append(last.format(starts[-1]))
    years = list(range(start := rng.randint(1900, 2020), start + rng.randint(1, 4)))
    numbers = np.random.default_rng(rng.getrandbits(32))
    deaths = numbers.integers(1, rng.choice([60, 3000]), (2, len(ages), len(years)))
    counts = np.stack([deaths, deaths + numbers.integers(1, 10**6, deaths.shape) + 0.5], axis=-1)
    padded = counts
    if rng.random() < 0.5:
        padded = np.concatenate([padded, padded.sum(0, keepdims=True)])
    if rng.random() < 0.5:
        padded, ages = np.concatenate([padded, padded.sum(1, keepdims=True)], 1), [*ages, "Total"]
    labels = [sexes[: len(padded)], ages, years, headers[3:]]
    cells = pd.Series(padded.ravel(), pd.MultiIndex.from_product(labels, names=DIMS))
    return counts, starts, years, cells, dict(zip(DIMS, [*headers[:3], "measure"], strict=True))


def laid_out(rng, cells, headers, show):
    """Rows of text, with any of the dimensions across the top on a header row each."""
    dims = rng.sample(DIMS, 4)
    split = rng.randint(1, 4)
    down, across = dims[:split], dims[split:]
    levels = dict(zip(DIMS, map(list, map(cells.index.unique, DIMS)), strict=True))
    columns = list(pd.MultiIndex.from_product([levels[d] for d in across])) if across else [()]
    rows, merged = [], rng.random() < 0.5
    for level in range(len(across)):
        corner = [headers[dim] if level == len(across) - 1 else "" for dim in down]
        same = [
            i and merged and columns[i - 1][: level + 1] == c[: level + 1]
            for i, c in enumerate(columns)
        ]
        rows.append(corner + ["" if s else c[level] for s, c in zip(same, columns, strict=True)])
    rows = rows or [[*(headers[dim] for dim in down), "Value"]]
    stubs, values = list(pd.MultiIndex.from_product([levels[d] for d in down])), cells.to_dict()
    for stub in rng.sample(stubs, len(stubs)) if rng.random() < 0.5 else stubs:
        places = (dict(zip(dims, stub + column, strict=True)) for column in columns)
        rows.append([*stub, *(show(values[tuple(place[d] for d in DIMS)]) for place in places)])
    return rng.sample(TITLES, rng.randint(0, 3)) + rows + rng.sample(FOOTERS, rng.randint(0, 3))


def write_known_table(seed, folder):
    rng = random.Random(seed)
    counts, starts, years, cells, headers = known_table(rng)
    separator = rng.choice([",", ";", "\t", "|", "workbook"])
    marks = str.maketrans(",.", rng.choice([",.", " ."] + [".,", " ,"] * (separator == ";")))
    form, flags = rng.choice(["{:.1f}", "{:,.1f}"]), rng.choice([[""], ["", "", " p", "*"]])

    def show(value):
        return form.format(value).removesuffix(".0").translate(marks) + rng.choice(flags)

    rows = laid_out(rng, cells, headers, float if separator == "workbook" else show)
    if separator == "workbook":
        book, indent = Workbook(), [None] * rng.randint(0, 1)
        for row in rows:
            book.active.append(indent + row)
        book.save(path := folder / "table.xlsx")
    else:
        text, pad = io.StringIO(), rng.choice([0, max(map(len, rows))])
        style = {"quoting": rng.choice([0, 1]), "lineterminator": rng.choice(["\n", "\r\n"])}
        csv.writer(text, delimiter=separator, **style).writerows(
            r + [""] * (pad - len(r)) for r in rows
        )
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        (path := folder / "table.csv").write_bytes(text.getvalue().encode(encoding))
    return path, counts, starts, years


@pytest.mark.parametrize("seeds", np.arange(150).reshape(3, -1).tolist(), ids=lambda s: str(s[0]))
@pytest.mark.slow
def test_a_known_table_reads_back_exactly_in_any_layout(tmp_path, seeds):
    for seed in seeds:
        path, counts, starts, years = write_known_table(seed, tmp_path)
        data = ml.read(path)
        np.testing.assert_array_equal(data.deaths, counts[..., 0], f"seed {seed}")
        np.testing.assert_array_equal(data.exposures, counts[..., 1], f"seed {seed}")
        assert data.deaths["age"].values.tolist() == starts, seed
        assert data.deaths["year"].values.tolist() == years, seed


JUNK = [b"", b"-1", b"1e999", b"nan", b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff", b"+"]
JUNK += [b"Total", b"---", b"9" * 30, b"1-", b"2-1", b"age", b"year", b"Y_OPEN", b"\xc2\xb2", b"("]


def mutated(rng, content):
    lines = content.splitlines(keepends=True)
    for _ in range(rng.randint(1, 3)):
        row = rng.randrange(min(len(lines), rng.choice([4, len(lines)])))
        line, action = lines[row], rng.randrange(7)
        start = rng.randrange(len(line) + 1)
        if action < 3:
            lines[row] = line[:start] + rng.choice(JUNK) + line[start + rng.choice([0, 1, 4]) :]
        elif action == 3:
            lines[row] = line[:start] + rng.randbytes(1) + line[start + 1 :]
        elif action == 4:
            lines[row:] = [line[:start]]
        else:
            lines[row] = b"" if action == 5 else rng.choice(lines)
    return b"".join(lines)


def mutated_inside(rng, content):
    """An archive or a workbook that still opens, with one of its members damaged."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(rng, old.read(name)) if name == victim else old.read(name))
    return packed.getvalue()


def files_of(population, name, record):
    if name == "nchs":
        lines = [record(2010, age=age) for age in range(60, 66)]
        return [population.write("2010.dat", "\r\n".join(lines))]
    if name == "chapters":
        rows = [
            f"{y},{a},{c},{c},{c},{c},{c}" for y in (2000, 2001) for a in (0, 1, 5) for c in (1, 21)
        ]
        header = "Year,Age,COD.chap,Deaths.F,Deaths.M,Rates.F,Rates.M"
        return [population.write("chapters.csv", "\n".join([header, *rows]))]
    if name.startswith("layout"):
        return [write_known_table(int(name[6:]), population.folder)[0]]
    return getattr(population, name)()


READERS = "hmd hmd_zip hcd who wonder nchs chapters csv age_by_year excel layout1 layout2 layout3"


@pytest.mark.parametrize("name", READERS.split())
@pytest.mark.slow
def test_a_damaged_file_gives_data_or_a_data_error(population, record, name, runs=30):
    paths = files_of(population, name, record)
    contents, refused = [path.read_bytes() for path in paths], 0
    read_quietly(*paths)
    for seed in range(runs):
        rng = random.Random(f"{name} {seed}")
        victim = rng.randrange(len(paths))
        inside = contents[victim].startswith(b"PK") and seed % 2
        paths[victim].write_bytes((mutated_inside if inside else mutated)(rng, contents[victim]))
        try:
            with warnings.catch_warnings(action="error"):
                assert isinstance(read_quietly(*paths)[0], ml.Mortality)
        except ml.DataError:
            refused += 1
        paths[victim].write_bytes(contents[victim])
    assert refused


def test_a_damaged_smoking_table_gives_a_history_or_a_data_error(tmp_path, runs=40):
    rows = [f"{s},{a},{c},0.{a}" for s in "FM" for a in (10, 40, 70) for c in (1940, 1950)]
    content, refused = "\n".join(["sex,age,cohort,prevalence", *rows]).encode(), 0
    for seed in range(runs):
        (tmp_path / "smoking.csv").write_bytes(mutated(random.Random(seed), content))
        try:
            with warnings.catch_warnings(action="ignore", category=ml.DataWarning):
                assert ml.smoking(tmp_path / "smoking.csv").prevalence.max() <= 1
        except ml.DataError:
            refused += 1
    assert 0 < refused < runs
