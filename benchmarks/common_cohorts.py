"""The common cohort effects model beside the algorithm of Cairns (2023), appendix A."""

from __future__ import annotations

from functools import partial

import numpy as np

import mortlib as ml
from benchmarks.harness import Row, duration, growth_power, peak_megabytes, save, seconds, speedup
from mortlib.data.populations import by_population
from mortlib.papers.cairns.plain import PlainAlgorithm
from mortlib.papers.cairns.planted import plant
from mortlib.papers.cairns.selection import study_cells
from mortlib.papers.cairns.study import modelled_causes

SAME_LIKELIHOOD = 1e-6
MOST_SWEEPS = 3000
PAPER = {"ages": (40, 84), "years": (1989, 2017), "cohorts": (1914, 1970)}
METHOD = f"""\
Three common effects, on 1,232 cells for each of a population's commonest causes, up to 48. Times
are the best CPU time of several runs on one thread. Ours is the whole call to `ml.common_cohorts`.
We know of no other package for this model, so the peer is our own NumPy version of the paper's
appendix A, vectorised over causes. It is timed, with no convergence checks, for exactly the sweeps
that bring its log-likelihood within {SAME_LIKELIHOOD:g} of ours. It converges linearly, so a looser
match would narrow the gap: the second row gives the ratio at 0.01."""


def commonest(data: ml.Mortality, count: int = 48) -> ml.Mortality:
    """The modelled causes with most deaths."""
    data = modelled_causes(data)
    return data.select(
        cause=list(data.deaths.sum(["age", "year"]).to_series().nlargest(count).index)
    )


def beside_appendix_a(name: str, data: ml.Mortality) -> list[Row]:
    """The time that each method takes to reach the same likelihood."""
    fit, causes = ml.common_cohorts(data), data.deaths["cause"].values.tolist()
    anchors = [causes.index(anchor) for anchor in fit.anchors]
    start = partial(PlainAlgorithm, data.deaths.values, data.exposures.values, anchors)
    shortfall = fit.loglik - np.array(start().run(1e-9, MOST_SWEEPS))
    measure = f"{name}, {len(causes)} causes"
    if abs(shortfall[-1]) > SAME_LIKELIHOOD:
        gap = f"ours less appendix A's is {shortfall[-1]:.2g}"
        return [Row(measure, gap, target="the same log-likelihood", met=False)]

    def plain_time(tolerance: float) -> tuple[int, float]:
        sweeps = int(np.argmax(shortfall < tolerance))

        def climb() -> None:
            plain = start()
            for _ in range(sweeps):
                plain.sweep()

        return sweeps, seconds(climb, repeats=2)

    ours = seconds(lambda: ml.common_cohorts(data), repeats=7)
    (sweeps, tight), (few, loose) = plain_time(SAME_LIKELIHOOD), plain_time(0.01)
    return [
        speedup(measure, ours, f"appendix A, {sweeps} sweeps", tight, 10),
        speedup("The same, with appendix A stopped 0.01 short", ours, f"{few} sweeps", loose),
    ]


def scaling() -> Row:
    """How the time grows with the number of planted causes."""
    counts = [24, 48, 96, 192]
    times = [
        seconds(partial(ml.common_cohorts, plant(count, 3, seed=1, **PAPER).data), repeats=3)  # type: ignore[arg-type]
        for count in counts
    ]
    power = growth_power(counts, times)
    shown = f"{', '.join(map(duration, times))}: as the power {power:.2f}"
    measure = f"Simulated, {', '.join(map(str, counts))} causes"
    return Row(measure, shown, target="linear (a power under 1.2)", met=power < 1.2)


def main() -> None:
    """Run the comparisons and save them."""
    cells = partial(study_cells, ages=PAPER["ages"], cohorts=PAPER["cohorts"])
    real = by_population(cells(ml.load("usa-causes").select(years=PAPER["years"])))
    simulated = by_population(cells(ml.load("simulated-education-causes"), sex="female"))
    rows = []
    for kind, populations in (("US", real), ("Simulated", simulated)):
        for name, data in populations.items():
            rows += beside_appendix_a(f"{kind} {name}", commonest(data))
    rows.append(scaling())

    peak = peak_megabytes(
        "import mortlib as ml\n"
        "from mortlib.papers.cairns.planted import plant\n"
        f"ml.common_cohorts(plant(48, 3, seed=1, **{PAPER}).data)"
    )
    rows.append(
        Row("Peak memory, 48 causes", f"{peak:.0f} MB", target="under 1 GB", met=peak < 1000)
    )
    women = ml.common_cohorts(commonest(real["women"]))
    each = seconds(lambda: women.bootstrap(60, seed=1), repeats=1) / 60
    rows.append(Row("One bootstrap replicate, US women, 48 causes", duration(each)))
    save("common_cohorts", "The common cohort effects model", METHOD, rows)


if __name__ == "__main__":
    main()
