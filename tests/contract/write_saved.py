"""``python -m tests.contract.write_saved`` adds small simulated files of the present format.

Run it when a new kind of result can be saved. It never replaces a file: those are what users have.
"""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import mortlib as ml
from mortlib.io.saved import FORMAT
from mortlib.papers import villegas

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
        **later_kinds(usa, men),
    }


def later_kinds(usa, men):
    uk = ml.load("uk", sample=True).select(ages=(60, 69), years=(1995, 2019))
    both = ml.stack({"usa": usa, "uk": uk})
    old = ml.load("usa", sample=True).select(ages=(84, 89), years=(2005, 2019))
    future = ml.fit(old, "lee-carter").forecast(40, 3, seed=1)
    lives = {"age": [85, 92], "sex": ["female", "male"], "amount": [12_000, 8_000]}
    healthy = ml.Mortality(0.8 * men.deaths / 1000, men.exposures / 1000)
    survey = ml.smoking("nhanes", sample=True)
    few = replace(survey, respondents=survey.respondents.iloc[::40])
    estimated = villegas.estimated_causes("risk-factors", sample=True)
    table = pd.DataFrame({"age": [97, 98, 99], "qx": [0.4, 0.5, 1]})
    with TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "rates.csv"), index=False)
        rates = ml.read_rates(Path(folder, "rates.csv"))
    return {
        "ensemble": ml.fit(usa, "ensemble"),
        "li-lee": ml.fit(both, "li-lee"),
        "li-lee-draws": ml.fit(usa, "li-lee").bootstrap(2, seed=1),
        "two-stage-draws": ml.fit(men, "renshaw-haberman-two-stage").bootstrap(2, seed=1),
        "separate": ml.fit(both, "wang-preston", smoking=False),
        "wang-preston-smoking": ml.fit(usa, "wang-preston"),
        "wang-preston-draws": ml.fit(usa, "wang-preston").bootstrap(2, seed=1),
        "shocks": ml.fit(men, "lee-carter", shocks=[2010]),
        "rate-table": rates,
        "valuation": ml.actuarial.value(lives, future, 0.03),
        "experience": ml.actuarial.experience(healthy, standard=men),
        "smoking-history": ml.smoking(sample=True).select(sex="male"),
        "smoking-survey": few.select(sex="male", education="low"),
        "estimated-causes": estimated.select(sex="male", ages=(60, 69), years=(1975, 1982)),
    }


def measures(result):
    """The mean log rate, and that of the fit's own central forecast if there is one."""
    if not hasattr(result, "rates"):
        names = ["total", "cash_flows", "lives", "own_risk", "ratio", "prevalence", "ever_smoked"]
        return {k: float(np.nanmean(getattr(result, k))) for k in names if hasattr(result, k)}
    found = {"rates": float(np.log(result.rates).mean())}
    if isinstance(result, ml.Fitted):
        with suppress(ml.DataError):
            central = result.forecast(2, uncertainty="none", as_fitted=True, check=False)
            found["forecast"] = float(np.log(central.rates).mean())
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
