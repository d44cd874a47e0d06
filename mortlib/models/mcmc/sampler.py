"""A block Metropolis-Hastings sampler for period and cohort effects with time-series priors.

Updating the effects and their smoothness in turn mixes slowly, because each pins the other down.
So every iteration moves them together:

1. Offer a new smoothness from a fixed heavy-tailed distribution, and take or leave it by its
   marginal density under the Gaussian approximation.
2. Draw every period and cohort effect at once from the approximation, given that smoothness.
3. Accept the pair by the ratio of the Poisson likelihood to its quadratic stand-in. Steps 1 and 2
   are reversible for the approximation, so this makes the chain exact.
4. Draw the age effects from their gamma distribution: a Gibbs step.

Some series are far from Gaussian: a cause that is absent for years, or a cohort with no deaths
where many were expected. Step 3 then rejects often, and the chains change to a careful gait. It
moves the smoothness while holding either the effects or their standardised noise, and updates the
effects by elliptical slice sampling, which always moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mortlib.arrays import Array
from mortlib.engine.layout import Layout
from mortlib.engine.priors import Priors, TimeSeriesPrior
from mortlib.models.mcmc.approximation import Approximation, Conditional, approximate
from mortlib.models.mcmc.collapsed import CollapsedLikelihood
from mortlib.models.mcmc.proposal import Proposal

BURN_IN = 20
PILOT_SIZES = (150, 350)
LEAST_ACCEPTANCE = 0.85
STEPS_AHEAD = 24

Offer = tuple[Conditional, float]


class Sample(NamedTuple):
    """Draws before any constraints, each array starting with (chain, draw)."""

    age: Array
    period: Array
    cohort: Array
    time_series: Array


class State(NamedTuple):
    """Where a chain is. `weight` is the smoothness's log marginal less its log proposal density."""

    conditional: Conditional
    weight: float
    noise: Array
    offset: Array
    error: float
    at_risk: Array


class Sampler:
    """The sampler for one series, tuned and ready to run.

    Parameters
    ----------
    layout
        A model with age and cohort effects and fixed loadings.
    deaths, exposures
        Shaped (age, year), and both zero in cells that are left out. Ages with no deaths say
        nothing about the other effects, and are skipped.
    """

    def __init__(
        self,
        layout: Layout,
        deaths: Array,
        exposures: Array,
        priors: Priors,
        rng: np.random.Generator,
    ) -> None:
        self._rng = rng
        prior = TimeSeriesPrior(priors, layout.loadings, len(layout.years), len(layout.cohorts))
        self._prior, ages = prior, deaths.any(axis=1)
        period, _, cohort = prior.unpack(np.eye(prior.size))
        design = sparse.csr_array(cohort.T)[layout.cohort_of_cell[ages].ravel()]
        for loading, term in zip(layout.loadings[:, ages], period.transpose(1, 2, 0), strict=True):
            design += sparse.kron(loading[:, None], sparse.csr_array(term), format="csr")
        self._likelihood = CollapsedLikelihood(deaths[ages], exposures[ages], design)
        self._approximation, mode, scale = approximate(self._likelihood, prior)
        self._proposal = Proposal.around(mode, scale)
        self._careful = False
        self._last: tuple[Array, Array, float] | None = None

        points, weights = np.empty((0, len(mode))), np.empty(0)
        for size in PILOT_SIZES:
            new_points, densities = self._proposal.draw(size, rng)
            new_weights = _importance(self._approximation.log_marginal(new_points) - densities)
            points, weights = np.vstack([points, new_points]), np.append(weights, new_weights)
            self._proposal = self._proposal.fitted(points, weights)

    def run(self, n_chains: int, n_draws: int, thin: int = 1) -> Sample:
        """Run new chains, keeping one iteration in `thin`. Each run learns from the one before."""
        if self._last is not None:
            self._learn(*self._last)
        with np.errstate(all="ignore"):  # A wild offer overflows, and is rejected.
            states = [self._chain(n_draws, thin) for _ in range(n_chains)]
        smoothness, offsets, at_risk, moves = map(np.concatenate, zip(*states, strict=True))
        effects = self._approximation.centre + offsets
        self._last = effects, smoothness, moves.mean()

        def by_chain(values: Array) -> Array:
            return values.reshape(n_chains, n_draws, *values.shape[1:])

        period, _, cohort = self._prior.unpack(by_chain(effects))
        time_series = by_chain(self._prior.describe(effects, smoothness))
        age = self._likelihood.draw_age(by_chain(at_risk), self._rng)
        return Sample(age, period, cohort, time_series)

    def _learn(self, effects: Array, smoothness: Array, acceptance: float) -> None:
        self._proposal = self._proposal.fitted(smoothness, np.full(len(smoothness), 0.1))
        self._careful |= acceptance < LEAST_ACCEPTANCE
        if self._careful:
            points = self._rng.choice(effects, 1000)
            self._approximation = Approximation(self._likelihood, self._prior, points)

    def _chain(self, n_draws: int, thin: int) -> tuple[Array, ...]:
        """One chain, started from the proposal, which is wider than the posterior."""
        walk = self._careful_walk if self._careful else self._quick_walk
        burn_in = BURN_IN * thin * (5 if self._careful else 1)
        points, densities = self._proposal.draw(burn_in + n_draws * thin, self._rng)
        conditionals = self._approximation.conditionals(points)
        offers = (
            (each, each.log_marginal - d)
            for each, d in zip(conditionals, densities.tolist(), strict=True)
        )
        for first in offers:
            before = self._state(*first, self._noise())
            burn_in -= 1
            if np.isfinite(before.weight + before.error) or not burn_in:
                break
        kept = []
        for i, state in enumerate(walk(before, offers)):
            if i >= burn_in and (i - burn_in) % thin == 0:
                moved = state is not before
                kept.append((state.conditional.smoothness, state.offset, state.at_risk, moved))
            before = state
        return tuple(map(np.array, zip(*kept, strict=True)))

    def _quick_walk(self, state: State, offers: Iterator[Offer]) -> Iterator[State]:
        """Step 3 seldom rejects, so the states are worked out a block ahead as if it never did."""
        while block := list(islice(offers, STEPS_AHEAD)):
            bars, last_bars = (-self._rng.standard_exponential((2, len(block)))).tolist()
            noises = self._rng.standard_normal((len(block), self._prior.size))
            luck = list(zip(bars, noises, last_bars, strict=True))
            guesses, held = [], (state.conditional, state.weight)
            for offer, (bar, _, _) in zip(block, luck, strict=True):
                held = offer if offer[1] - held[1] > bar else held
                guesses.append(held[0])
            offsets = [guess.offset(each[1]) for guess, each in zip(guesses, luck, strict=True)]
            errors, at_risk = self._approximation.error(np.array(offsets))
            for i, (offer, (bar, noise, last_bar)) in enumerate(zip(block, luck, strict=True)):
                held = offer if offer[1] - state.weight > bar else (state.conditional, state.weight)
                if held[0] is guesses[i]:
                    new = State(*held, noise, offsets[i], errors[i], at_risk[i])
                else:
                    new = self._state(*held, noise)
                state = new if new.error - state.error > last_bar else state
                yield state

    def _careful_walk(self, state: State, offers: Iterator[Offer]) -> Iterator[State]:
        for offer in offers:
            yield (state := self._careful_step(state, *offer))

    def _careful_step(self, state: State, offer: Conditional, weight: float) -> State:
        if self._rng.random() < 0.5:
            new = self._state(offer, weight, state.noise)
            gain = new.error - state.error
        else:
            noise, density = offer.noise(state.offset)
            new = state._replace(conditional=offer, weight=weight, noise=noise)
            gain = density - state.conditional.noise(state.offset)[1]
        if self._accept(gain + weight - state.weight):
            state = new
        return self._slice(self._slice(state))

    def _slice(self, state: State) -> State:
        floor = state.error - self._rng.standard_exponential()
        other, angle = self._noise(), self._rng.uniform(0, 2 * np.pi)
        bracket = [angle - 2 * np.pi, angle]
        while True:
            noise = state.noise * np.cos(angle) + other * np.sin(angle)
            new = self._state(state.conditional, state.weight, noise)
            if new.error >= floor:
                return new
            bracket[int(angle > 0)] = angle
            angle = self._rng.uniform(bracket[0], bracket[1])

    def _state(self, conditional: Conditional, weight: float, noise: Array) -> State:
        offset = conditional.offset(noise)
        error, at_risk = self._approximation.error(offset)
        return State(conditional, weight, noise, offset, float(error), at_risk)

    def _noise(self) -> Array:
        return self._rng.standard_normal(self._prior.size)

    def _accept(self, log_ratio: float) -> bool:
        return log_ratio > -self._rng.standard_exponential()


def _importance(log_weights: Array) -> Array:
    """Importance weights, with the largest cut back, that sum to their effective number."""
    weights = np.exp(log_weights - log_weights.max())
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    return np.asarray(weights * weights.sum() / np.sum(weights**2))
