"""Valuing a large pension scheme on every path of a forecast."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mortlib as ml
from benchmarks.harness import (
    Row,
    duration,
    peak_megabytes,
    peer_python,
    run,
    save,
    seconds,
    speedup,
)

LIVES, PATHS, PEER_PATHS = 100_000, 1000, 50
METHOD = f"""\
{LIVES:,} simulated lives aged 55-100 are valued at 3% on {PATHS:,} paths of an `apc` forecast for
the US. Times are CPU time on one thread, and leave out the forecast. pyliferisk is given the closed
rates of each cohort and the amounts summed by sex and age, for {PEER_PATHS} of the paths. Its time
is scaled up to all of them, and its totals must agree with ours to 0.1%."""


def job() -> tuple[pd.DataFrame, ml.Forecast]:
    usa = ml.load("usa").select(ages=(55, 89), years=(1985, 2019))
    rng = np.random.default_rng(1)
    age = rng.integers(55, 101, LIVES)
    lives = {
        "age": age,
        "sex": rng.choice(["female", "male"], LIVES),
        "amount": rng.lognormal(9, 0.8, LIVES),
        "deferment": np.maximum(65 - age, 0),
        "escalation": rng.choice([0, 0.02, 0.03], LIVES),
        "survivor": rng.choice([0, 0.5], LIVES),
        "survivor_age": np.maximum(age + rng.integers(-8, 9, LIVES), 55),
    }
    return pd.DataFrame(lives), ml.fit(usa, "apc").forecast(56, PATHS, seed=1)


def peer_seconds(lives: pd.DataFrame, future: ml.Forecast) -> float | None:
    if (python := peer_python("pyliferisk")) is None:
        return None
    q = 1000 * ml.life_table(future.rates[:PEER_PATHS])["q"]
    amounts = lives.groupby(["sex", "age"])["amount"].sum()
    diagonals = [
        q.sel(sex=sex).values[:, age - 55 :].diagonal(0, 1, 2) for sex, age in amounts.index
    ]
    tables = [[each[path].tolist() for each in diagonals] for path in range(PEER_PATHS)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.json")
        path.write_text(json.dumps({"per_thousand": tables, "amounts": amounts.tolist()}))
        found = json.loads(run([python, "benchmarks/peers/pyliferisk_scheme.py", str(path)]))
    ours = ml.actuarial.value(lives, future, 0.03).total[:PEER_PATHS]
    np.testing.assert_allclose(found["totals"], ours, rtol=1e-3)
    return found["seconds"] * PATHS / PEER_PATHS


def main() -> None:
    lives, future = job()
    level = lives[["age", "sex", "amount"]]
    full, plain = (
        seconds(lambda t=t: ml.actuarial.value(t, future, 0.03), 3) for t in (lives, level)
    )
    closed, peer = ml.life_table(future)["m"], peer_seconds(level, future)
    same = seconds(lambda: ml.actuarial.value(level, closed, 0.03, 2020))
    peak = peak_megabytes("from benchmarks.actuarial import *; ml.actuarial.value(*job(), 0.03)")
    ages = seconds(lambda: ml.annuity(future, list(range(55, 90)), 0.03), 2)
    rows = [
        Row("With deferments, escalation and survivors", duration(full), "", "3 s", full < 3),
        Row("Its peak memory, with the forecast", f"{peak:,.0f} MB", "", "under 1 GB", peak < 1000),
        speedup("Level pensions, from closed rates", same, "pyliferisk", peer, 100),
        speedup("The same, closing the rates too", plain, "pyliferisk", peer),
        Row("Annuities at 35 ages, for every cohort, sex and path", duration(ages)),
    ]
    save("actuarial", "Valuing a pension scheme", METHOD, rows)


if __name__ == "__main__":
    main()
