"""``python -m tests.contract.write_saved`` adds small simulated files of the present format.

Run it when a new kind of result can be saved. It never replaces a file: those are what users have.
"""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

import mortlib as ml
from mortlib.io.saved import FORMAT

SAVED = Path(__file__).parent / "saved"


def examples():
    cells = {"ages": (60, 69), "years": (1995, 2019)}
    usa = ml.load("usa", sample=True).select(**cells)
    men = usa.select(sex="male")
    grouped = ml.load("usa", sample=True).select(sex="male", **cells).group_ages([60, 62, 65, 67])
    causes = ml.load("usa-single-age-causes", sample=True).select(sex="male", ages=(60, 69))
    causes = causes.select(cause=["alcohol", "drugs", "suicide"], years=(2008, 2019))
    hinge = ml.Model("hinge", [1, lambda x: (64 - x).clip(0)], cohort=True, cohort_constraints=2)
    fit, common = ml.fit(men, hinge), ml.common_cohorts(causes, n=1)
    outside = ["own-trend", "renshaw-haberman-two-stage", "wang-preston", "cohort-cbd"]
    return {
        "split-data": ml.ungroup(grouped, like=men),
        "hinge": fit,
        "draws": fit.bootstrap(3, seed=1),
        "posterior": ml.fit(men, "apc").posterior(draws=10, chains=2, seed=1),
        "forecast": fit.forecast(3, 4, seed=1),
        "improvement": ml.improvement(men),
        "common-cohorts": common,
        "common-cohort-draws": common.bootstrap(2, seed=1),
        **{name: ml.fit(usa, name, smoking=False) for name in outside},
    }


def measures(result):
    """The mean log rate, and that of the central forecast if there is one."""
    found = {"rates": float(np.log(result.rates).mean())}
    if isinstance(result, ml.Fitted):
        with suppress(ml.DataError):
            found["forecast"] = float(np.log(result.forecast(2, uncertainty="none").rates).mean())
    return found


if __name__ == "__main__":
    folder = SAVED / f"format-{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "recorded.json"
    recorded = json.loads(record.read_bytes()) if record.exists() else {}
    for name, result in examples().items():
        if name not in recorded:
            ml.save(result, folder / f"{name}.nc")
            recorded[name] = measures(result)
    record.write_text(json.dumps(recorded, indent=1) + "\n")
