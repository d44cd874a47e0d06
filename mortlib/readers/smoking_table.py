"""A user's table of smoking by sex, age and year of birth."""

import numpy as np
import pandas as pd

from mortlib.errors import DataWarning, warn
from mortlib.labels import listing
from mortlib.readers import names
from mortlib.readers.grids import BORN
from mortlib.readers.rows import Rows

COLUMNS = {
    "sex": "sex",
    "age": "age",
    "year": "year",
    "cohort": BORN,
    "prevalence": "(smoking)?prevalence|currentsmokers?",
    "ever_smoked": "eversmok(ed|ers?)",
    "initiation": "(smoking)?initiation(probability)?",
    "cessation": "(smoking)?cessation(probability)?",
}
NEEDED = ("age",), ("prevalence", "initiation")


def smoking_shares(rows: Rows) -> pd.DataFrame:
    """Shares from 0 to 1, indexed by sex, age and cohort; NaN where a cell is marked missing.

    The columns are ``prevalence`` and perhaps ``ever_smoked``, or ``initiation`` and ``cessation``.
    """
    cells = pd.DataFrame(
        {"sex": rows.labels("sex"), "age": rows.numbers("age", 0, 130, whole=True)}
    )
    totals = cells["sex"].map(lambda label: names.is_total(label, "sex")).to_numpy(bool)
    rows.refuse(
        ~cells["sex"].isin(["female", "male"]).to_numpy() & (~totals | totals.all()),
        "sex",
        "must be female or male",
    )
    dated = "year" in rows and "cohort" not in rows
    cells["cohort"] = (
        rows.numbers("year" if dated else "cohort", 0, 2300, whole=True) - dated * cells["age"]
    )
    wanted = ["prevalence", *["ever_smoked"] * ("ever_smoked" in rows)]
    for name in wanted if "prevalence" in rows else ["initiation", "cessation"]:
        rows.require(name)
        cells[name] = rows.numbers(name, 0, 1, blank=np.nan)
        rows.refuse(np.full(len(rows), cells[name].isna().all()), name, "is empty")
    rows.check()
    rows.refuse(
        cells.duplicated(["sex", "age", "cohort"]).to_numpy(),
        "age",
        "repeats an earlier row's sex, age and cohort",
    )
    rows.check()
    doubts = {
        "are for both sexes together, and are left out": totals,
        "lack a value, which is interpolated if it has neighbours on both sides": cells.isna()
        .any(axis=1)
        .to_numpy()
        & ~totals,
    }
    for what, which in doubts.items():
        if which.any():
            warn(f"{rows.name}: rows {listing(rows.index[which])} {what}.", DataWarning)
    return cells[~totals].astype({"age": int, "cohort": int}).set_index(["sex", "age", "cohort"])
