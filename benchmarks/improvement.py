"""The smooth improvement model beside R's mgcv, and the cost of splitting age groups."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mortlib as ml
from benchmarks.harness import Row, duration, rscript, run, save, seconds, speedup, write_cells
from mortlib.data.resplit import Resplitter
from mortlib.io.datasets import single_ages

SAME_OPTIMUM = 1e-4
METHOD = f"""\
US deaths at ages 20-89, by sex. Both programs fit three thin-plate regression splines of ten
terms, with smoothness chosen by generalised cross-validation (GCV). Each time is the best CPU time
of several fits on one thread, without start-up or reading files. Ours is the whole call to
`ml.improvement`. The peer is the faster of mgcv's `gam` and `bam`, counting only a fit whose GCV
score is within {SAME_OPTIMUM:.2%} of ours."""


def beside_mgcv(name: str, data: ml.Mortality) -> list[Row]:
    """The speed of one smooth fit, and how closely it agrees with mgcv's."""
    ours = seconds(lambda: ml.improvement(data, smooth=True), repeats=100)
    measure = f"Smooth improvement model, {name}"
    if (program := rscript("mgcv")) is None:
        return [speedup(measure, ours, "mgcv", None, 10)]
    result = ml.improvement(data, smooth=True)
    with tempfile.TemporaryDirectory() as folder:
        given, returned = write_cells(data, folder), Path(folder) / "fitted.csv"
        printed = run([program, "benchmarks/peers/mgcv.R", given, str(returned)])
        fitted = pd.read_csv(returned)
    times, gaps = {}, {}
    for fitter, time_taken, score in map(str.split, printed.splitlines()):
        times[fitter] = float(time_taken)
        gaps[fitter] = float(result.smoothing["gcv"]) / float(score) - 1
    level = [fitter for fitter in times if abs(gaps[fitter]) < SAME_OPTIMUM]
    peer = min(level or times, key=times.__getitem__)
    apart = np.abs(np.log((result.rates * data.exposures).values.ravel() / fitted[peer])).max()
    agreement = f"GCV score {gaps[peer]:+.1e} relative; log rates within {apart:.1e}"
    return [
        speedup(measure, ours, f"mgcv {peer}", times[peer], 10),
        Row(f"Agreement with mgcv, {name}", agreement, target="the same optimum", met=bool(level)),
    ]


def main() -> None:
    """Run the comparisons and save them."""
    usa, causes = ml.load("usa"), ml.load("usa-causes")
    rows = []
    for sex, name in (("female", "women"), ("male", "men")):
        data = usa.select(sex=sex, ages=(20, 89), years=(1959, 2016))
        rows += beside_mgcv(f"{name}, 1959-2016", data)
    groups = single_ages(ml.group_causes(causes, "level-2")).select(ages=(20, 89))
    lung = groups.select(cause="lung cancer", sex="male")
    rows += beside_mgcv("men's lung cancer, split ages, 1979-2018", lung)

    rng = np.random.default_rng(1)
    tasks = {
        "Split 103 causes, 2 sexes and 40 years": lambda: ml.ungroup(causes, like=usa),
        "Resample and split one series 1,000 times": lambda: Resplitter(lung)(rng, 1000),
    }
    rows += [Row(task, duration(seconds(call, repeats=2))) for task, call in tasks.items()]
    save("improvement", "The smooth improvement model, and splitting ages", METHOD, rows)


if __name__ == "__main__":
    main()
