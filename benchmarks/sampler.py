"""The Bayesian reduced Plat model beside NumPyro, and how often its intervals cover the truth."""

from __future__ import annotations

import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy import stats

import mortlib as ml
from benchmarks.harness import Row, peer_python, run, save, seconds
from benchmarks.planted import plant
from mortlib.engine.diagnostics import converged, diagnose
from mortlib.engine.layout import Effects
from mortlib.engine.priors import Priors
from mortlib.models.fit import Fit

CHAINS, DRAWS, WORLDS = 4, 1000, 100
QUANTILES = (0.05, 0.5, 0.95)
METHOD = f"""\
The reduced Plat model with time-series priors, at ages 50-75, on a large series (US men, all
causes, 1989-2015) and a small one (US women, mouth and throat cancer, 1999-2019). Each sampler
keeps {DRAWS:,} draws from each of {CHAINS} chains, on one thread. Effective draws are the lesser of
ArviZ's bulk and tail figures, for the worst cohort effect after the constraints.

NumPyro runs NUTS in double precision. It starts at the effects' mode, with a dense mass matrix from
the curvature there, which two pilot chains refine. Its effects are centred, as the other form is
far slower on both series. To converge on the small one it needs shorter steps (a target acceptance
of 0.95) and chains three times as long, which are thinned. Each CPU time holds tuning, warm-up and
sampling, and leaves out the diagnostics. NumPyro's also leaves out compiling and the search for the
mode. A further row leaves out its pilot chains too.

Agreement is the largest gap between the samplers' 5%, 50% and 95% points, over every age, period
and cohort effect and σ, in Monte Carlo standard errors. Chance would pass the limit in under 1% of
runs.

Coverage comes from {WORLDS} simulated data sets for each size. They keep the large series'
exposures and age effects, and draw the time series and their parameters from the priors. Each 90%
interval is compared with the true effect under the same constraints."""


def numpyro_draws(program: str, fit: Fit, **settings: float) -> dict[str, np.ndarray]:
    """NumPyro's times, and its constrained effects and σ as ``values`` (chain, draw, quantity)."""
    counts = {"deaths": fit.data.deaths.values, "exposures": fit.data.exposures.values}
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder) / "case.npz", Path(folder) / "draws.npz"
        np.savez(given, chains=CHAINS, draws=DRAWS, **settings, **counts, **asdict(Priors()))
        run([program, "benchmarks/peers/numpyro_plat.py", str(given), str(returned)])
        found = dict(np.load(returned))
    effects = Effects(found["age"], found["period"], fit.layout.loadings, found["cohort"])
    found["values"] = np.dstack([fit.layout.identify(fit.layout.pack(effects)), found["sigma"]])
    found["rhat"], found["ess"] = diagnose(found["values"])
    return found


def largest_gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest difference of quantiles between two sets of chains, in standard errors."""
    import arviz

    gaps = []
    for pair in zip(np.moveaxis(ours, -1, 0), np.moveaxis(theirs, -1, 0), strict=True):
        for level in QUANTILES:
            first, second = (np.quantile(each, level) for each in pair)
            errors = (arviz.mcse(each, method="quantile", prob=level).item() for each in pair)
            gaps.append(abs(first - second) / np.hypot(*errors))
    return float(max(gaps))


def beside_numpyro(name: str, fit: Fit, **settings: float) -> list[Row]:
    """Effective draws a second, and agreement."""
    bayes = fit.posterior(draws=DRAWS, chains=CHAINS, seed=1)
    theta = bayes.theta.reshape(CHAINS, DRAWS, -1)
    whole = seconds(lambda: fit.posterior(draws=DRAWS, chains=CHAINS, seed=1), repeats=3)
    ours = float(bayes.ess["cohort_effect"].min()) / (whole - seconds(lambda: diagnose(theta)))
    measure, target = f"Effective draws a second, {name}", "at least 10× as many"
    if (program := peer_python("numpyro")) is None:
        return [Row(measure, f"{ours:,.0f}", "NumPyro: missing", target)]

    peer = numpyro_draws(program, fit, **settings)
    fewest = peer["ess"][fit.layout.cohort].min()
    rate, tuned = fewest / (peer["tuning"] + peer["sampling"]), fewest / peer["sampling"]

    sigma = bayes.time_series.sel(parameter="sigma").values.reshape(CHAINS, DRAWS)
    gap = largest_gap(np.dstack([theta, sigma]), peer["values"])
    limit = stats.norm.isf(0.005 / (len(QUANTILES) * len(peer["rhat"])))
    return [
        Row(
            measure,
            f"{ours:,.0f} ({ours / rate:.1f}× as many)",
            f"NumPyro: {rate:,.0f}",
            target,
            ours >= 10 * rate,
        ),
        Row(
            f"The same, with NumPyro's tuning free, {name}",
            f"{ours:,.0f} ({ours / tuned:.1f}× as many)",
            f"NumPyro: {tuned:,.0f}",
        ),
        Row(
            f"Agreement with NumPyro, {name}",
            f"within {gap:.1f} standard errors",
            f"R-hat at most {peer['rhat'].max():.3f}; {peer['divergences']} divergences",
            f"within {limit:.1f}",
            gap < limit and converged(peer["rhat"][:-1], peer["ess"][:-1]),
        ),
    ]


def coverage(name: str, template: Fit, share: float, first_seed: int) -> list[Row]:
    """How often the default run's 90% intervals hold planted effects."""
    covered, settled = [], 0
    for seed in range(first_seed, first_seed + WORLDS):
        data, truth = plant(template, seed, share)
        with warnings.catch_warnings():
            # Cohorts with no deaths and chains that fall short stay in the study.
            warnings.simplefilter("ignore", (ml.EstimateWarning, ml.ConvergenceWarning))
            bayes = ml.fit(data, "plat").posterior(seed=seed)
        low, high = np.quantile(bayes.theta, [0.05, 0.95], axis=0)
        covered.append((low < truth.theta) & (truth.theta < high))
        settled += bayes.converged
    rows = []
    for effect in ("age", "period", "cohort"):
        shares = 100 * np.array(covered)[:, getattr(template.layout, effect)].mean(axis=1)
        shown = f"{shares.mean():.1f}% (standard error {stats.sem(shares):.1f})"
        measure = f"Coverage of {effect} effects, {name}"
        rows.append(Row(measure, shown, target="85% to 95%", met=85 <= shares.mean() <= 95))
    return [*rows, Row(f"Runs that converged, {name}", f"{settled} of {WORLDS}")]


def main() -> None:
    """Run the comparisons and the coverage study, and save them."""
    men = ml.load("usa").select(sex="male", ages=(50, 75), years=(1989, 2015))
    women = ml.load("usa-single-age-causes").select(sex="female", ages=(50, 75))
    large = ml.fit(men, "plat")
    small = ml.fit(women.select(cause="mouth and throat cancer"), "plat")
    rows = [
        *beside_numpyro("large series", large, acceptance=0.8, thin=1),
        *beside_numpyro("small series", small, acceptance=0.95, thin=3),
        *coverage("a tenth of all deaths", large, 0.1, 0),
        *coverage("a thousandth of all deaths", large, 0.001, WORLDS),
    ]
    save("sampler", "The Bayesian reduced Plat model's sampler", METHOD, rows)


if __name__ == "__main__":
    main()
