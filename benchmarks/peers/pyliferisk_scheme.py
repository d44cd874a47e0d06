"""Value level pensions with pyliferisk, building a cohort table for each sex, age and path."""

import json
import sys
import time

import pyliferisk


def main(path: str) -> None:
    with open(path) as file:
        job = json.load(file)
    start, totals = time.process_time(), []
    for tables in job["per_thousand"]:
        # Each table starts at the life's own age, which spares pyliferisk the ages before it.
        values = [pyliferisk.aax(pyliferisk.Actuarial(nt=[0, *q], i=0.03), 0) for q in tables]
        totals.append(
            sum(value * amount for value, amount in zip(values, job["amounts"], strict=True))
        )
    print(json.dumps({"seconds": time.process_time() - start, "totals": totals}))


if __name__ == "__main__":
    main(sys.argv[1])
