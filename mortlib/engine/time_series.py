"""Random walks and ARIMA models, fitted and simulated for many series at once.

A forecast refits its time series to every bootstrap replicate, so estimation is by
conditional least squares, which runs on all of them in one batch. A series may have gaps, and
may start later or end sooner than the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from mortlib.arrays import Array, Mask
from mortlib.engine.descent import descend
from mortlib.errors import DataError

# Roots are held inside the unit circle, so that no path explodes.
LARGEST_ROOT = 0.99
# A Student t distribution has a variance from three degrees of freedom on.
FEWEST_DEGREES_OF_FREEDOM = 3


@dataclass(frozen=True)
class Arima:
    r"""An ARIMA(p, d, q) model. With :math:`w` the series differenced ``d`` times,

    .. math:: w_t = a + \sum_i \phi_i w_{t-i} + e_t + \sum_j \theta_j e_{t-j}.

    ``constant=False`` sets :math:`a = 0`. The default is a random walk with drift.
    """

    p: int = 0
    d: int = 1
    q: int = 0
    constant: bool = True

    def __post_init__(self) -> None:
        orders = (self.p, self.d, self.q)
        if not all(isinstance(order, int | np.integer) and order >= 0 for order in orders):
            raise DataError(f"An ARIMA order is three whole numbers of 0 or more, not {orders}.")

    def __str__(self) -> str:
        orders = (self.p, self.d, self.q)
        name = "random walk" if orders == (0, 1, 0) else "ARIMA({},{},{})".format(*orders)
        if not self.constant:
            return name
        return f"{name} with {'drift' if self.d == 1 else 'a constant'}"

    def fit(self, series: Array) -> ArimaFit:
        """Estimate the model on an array ``(batch, series, time)``, in which NaN is a gap."""
        size = self.constant + self.p + self.q
        known = np.asarray(np.isfinite(series).all(0))
        lags = self.d + self.p
        needed, fewest = lags + size + FEWEST_DEGREES_OF_FREEDOM, known.sum(-1).min()
        if fewest >= needed:
            used, counts = self._usable_steps(known)
            fewest = counts.min() + lags
        if fewest < needed:
            raise DataError(
                f"The time-series model ({self}) needs at least {needed} values and has "
                f"{fewest}. Fit to more years or choose a simpler model."
            )
        series = bridge(series, known)
        changes, inside = np.diff(series, self.d), _runs_of(_spanned(known), self.d + 1)
        centre = changes.mean(-1, keepdims=True, where=inside) * self.constant
        changes = changes - centre
        estimate = self._search if self.q else self._regress
        coefficients = estimate(changes, used)
        residuals, slopes = self._residuals(changes, coefficients, used)
        inverse_gram, late = _inverse_gram(slopes), known[:, ::-1].argmax(-1)
        return ArimaFit(
            self, series, centre, coefficients, residuals, inverse_gram, counts - size, late
        )

    def _regress(self, changes: Array, used: Mask) -> Array:
        """Without moving-average terms, least squares takes one step."""
        zero = np.zeros((*changes.shape[:-1], self.constant + self.p))
        target, slopes = self._residuals(changes, zero, used)
        found = self._stabilise(_times(_inverse_gram(slopes), _times(slopes, target)))
        errors = self._residuals(changes, found, used)[0]
        return np.where(((errors**2).sum(-1) <= (target**2).sum(-1))[..., None], found, zero)

    def _search(self, changes: Array, used: Mask) -> Array:
        """Least squares among the stable models, on whose edge a short series' best often lies.

        In the angles of `_from_angles` that edge is a minimum like any other. Of several
        minima, this finds the one downhill from the autoregression alone.
        """
        shape, first = changes.shape[:-1], int(self.constant)
        used = np.tile(used, (len(changes), 1))
        changes = changes.reshape(len(used), -1)
        scale = np.sqrt((changes[:, self.p :] ** 2 * used).mean(-1, keepdims=True))
        changes = changes / np.where(scale > 0, scale, 1)

        def misfit(model: Arima, angles: Array, rows: np.ndarray) -> tuple[Array, Array]:
            errors, slopes = model._residuals(changes[rows], model._from_angles(angles), used[rows])
            # A step along the imaginary axis gives derivatives without rounding error.
            turned = model._from_angles(angles[:, None] + 1e-20j * np.eye(angles.shape[-1]))
            gradient = _times(1e20 * turned.imag, _times(slopes, errors))
            return (errors**2).mean(-1), -2 * gradient / errors.shape[-1]

        angles, lags = np.zeros((len(used), first + self.p + self.q)), first + self.p
        if self.p:
            # At zero the moving-average terms could not be told from the autoregression.
            angles[:, :lags] = descend(partial(misfit, replace(self, q=0)), angles[:, :lags])
            angles[:, first:] = np.arcsin(np.sin(angles[:, first:]).clip(-0.9, 0.9))
        coefficients = self._from_angles(descend(partial(misfit, self), angles))
        coefficients[:, :first] *= scale
        return coefficients.reshape(*shape, -1)

    def _from_angles(self, angles: Array) -> Array:
        constant, ar, ma = self._split(angles)
        return np.concatenate([constant, _stable_lags(ar), -_stable_lags(ma)], axis=-1)

    def _usable_steps(self, known: Mask) -> tuple[Mask, Array]:
        """Mark the one-step errors that inform the fit, and count the independent ones."""
        if (self.p, self.d, self.q) == (0, 1, 0):
            # k equal steps across a gap have the sum and the sum of squares of one k-year step.
            return _runs_of(_spanned(known), 2), known.sum(-1) - 1
        used = _runs_of(known, self.d + self.p + 1)
        return used, used.sum(-1)

    def _split(self, coefficients: Array) -> list[Array]:
        return np.split(coefficients, [int(self.constant), self.constant + self.p], axis=-1)

    def _stabilise(self, coefficients: Array) -> Array:
        constant, ar, ma = self._split(coefficients)
        return np.concatenate([constant, _shrink_roots(ar), -_shrink_roots(-ma)], axis=-1)

    def _residuals(self, changes: Array, coefficients: Array, used: Mask) -> tuple[Array, Array]:
        """Return one-step errors, and the slopes of the predictions in each coefficient."""
        target = changes[..., self.p :]
        slopes = np.zeros((*coefficients.shape, target.shape[-1]))
        slopes[..., : int(self.constant), :] = 1
        for lag in range(1, self.p + 1):
            slopes[..., self.constant + lag - 1, :] = changes[..., self.p - lag : -lag]
        errors = target - (coefficients[..., None] * slopes).sum(-2)
        errors *= used
        slopes *= used[:, None]
        ma = self._split(coefficients)[2]
        for t in range(1, target.shape[-1] if self.q else 0):
            for lag in range(1, min(self.q, t) + 1):
                errors[..., t] -= ma[..., lag - 1] * errors[..., t - lag]
                slopes[..., self.constant + self.p + lag - 1, t] += errors[..., t - lag]
                slopes[..., t] -= ma[..., lag - 1, None] * slopes[..., t - lag]
            errors[..., t] *= used[:, t]
            slopes[..., t] *= used[:, t, None]
        return errors, slopes


RANDOM_WALK = Arima()


@dataclass(frozen=True, eq=False)
class ArimaFit:
    """An estimated model. Arrays start with ``(batch, series)``, but the last two are by series.

    ``late`` counts the steps by which each series' last value falls short of the end.
    """

    model: Arima
    series: Array
    centre: Array
    coefficients: Array
    residuals: Array
    inverse_gram: Array
    degrees_of_freedom: Array
    late: np.ndarray

    @property
    def drift(self) -> Array:
        """The long-run mean of the differenced series."""
        constant, ar, _ = self.model._split(self.coefficients)
        return np.asarray(self.centre[..., 0] + constant.sum(-1) / (1 - ar.sum(-1)))

    @property
    def sigma(self) -> Array:
        """The standard deviation of the shocks."""
        return np.asarray(np.sqrt((self.residuals**2).sum(-1) / self.degrees_of_freedom))

    def simulate(
        self, horizon: int, n: int, rng: np.random.Generator, *, shocks: bool, parameters: bool
    ) -> Array:
        """Return paths ``(n, series, time)``. Path ``i`` continues batch ``i % batches``.

        They start after the series that ends soonest, and run to ``horizon`` steps past the end.
        """
        latest = int(self.late.max())
        steps, early = latest + horizon, latest - self.late
        series, residuals = (_shift(past, -self.late) for past in (self.series, self.residuals))
        model, rows = self.model, np.arange(n) % len(self.series)
        # The residuals are a square root of the covariance. With few series, QR gives a smaller
        # one; with more series than years, its signs would be left to rounding.
        root = self.residuals
        if root.shape[-2] < root.shape[-1]:
            root = np.asarray(np.linalg.qr(root.mT, mode="r")).mT
        # One chi-squared draw a path gives every sum of the series its exact t distribution.
        freedom = self.degrees_of_freedom[:, None]
        if parameters and np.ptp(freedom):
            freedom = chdtri(freedom, rng.random((n, 1, 1)))
        elif parameters:
            freedom = rng.chisquare(freedom[0, 0], (n, 1, 1))
        divisor = np.sqrt(freedom)

        def correlated_noise(length: int) -> Array:
            normal = rng.standard_normal((n, root.shape[-1], length))
            return np.asarray((root if len(root) == 1 else root[rows]) @ normal / divisor)

        coefficients = self.coefficients[rows]
        if parameters:
            values, vectors = np.linalg.eigh(self.inverse_gram)
            spread = vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2)
            error = _times(spread[rows], correlated_noise(coefficients.shape[-1]))
            coefficients = model._stabilise(coefficients + error)
        constant, ar, ma = model._split(coefficients)

        # Each series counts its steps from its own end, and meets the others' shocks on time.
        noise = _shift(correlated_noise(steps) * shocks, early)
        errors = np.concatenate([_last(residuals, model.q)[rows], noise], axis=-1)
        known = _last(np.diff(series, model.d) - self.centre, model.p)[rows]
        changes = np.concatenate([known, noise + constant.sum(-1, keepdims=True)], axis=-1)
        for t in range(steps if model.p or model.q else 0):
            changes[..., model.p + t] += (ar[..., ::-1] * changes[..., t : t + model.p]).sum(-1)
            changes[..., model.p + t] += (ma[..., ::-1] * errors[..., t : t + model.q]).sum(-1)
        paths = changes[..., model.p :] + self.centre[rows]
        for order in reversed(range(model.d)):
            paths = paths.cumsum(-1) + np.diff(series, order)[rows, :, -1:]
        if latest:
            paths = _shift(np.concatenate([_last(series, latest)[rows], paths], -1), self.late)
            paths = paths[..., :steps]
        return np.asarray(paths)


def as_arima(model: Arima | Sequence[int]) -> Arima:
    """An order ``(p, d, q)`` as a model, with a mean if ``d`` is 0 and a drift if it is 1."""
    if isinstance(model, Arima):
        return model
    if np.shape(model) != (3,):
        raise DataError(f"Give a time-series model as its order (p, d, q), not {model!r}.")
    p, d, q = model
    return Arima(p, d, q, constant=d in (0, 1))


def bridge(series: Array, known: Mask) -> Array:
    """Fill ``(batch, series, time)`` with straight lines across gaps, and level past the ends."""
    if known.all():
        return series
    before, after = neighbours(known)
    start, end = (np.take_along_axis(series, at[None], -1) for at in (before, after))
    share = (np.arange(known.shape[-1]) - before) / np.maximum(after - before, 1)
    return np.asarray(start + share * (end - start))


def neighbours(known: Mask) -> tuple[np.ndarray, np.ndarray]:
    """The nearest known position at or before each, and at or after; past an end, that end's."""
    time, count = np.arange(known.shape[-1]), known.shape[-1]
    before = np.maximum.accumulate(np.where(known, time, -1), -1)
    after = np.minimum.accumulate(np.where(known, time, count)[..., ::-1], -1)[..., ::-1]
    return np.where(before < 0, after, before), np.where(after == count, before, after)


def _spanned(known: Mask) -> Mask:
    """From each series' first value to its last."""
    return np.asarray((known.cumsum(-1) > 0) & (known[:, ::-1].cumsum(-1)[:, ::-1] > 0))


def _runs_of(marks: Mask, length: int) -> Mask:
    return np.asarray(sliding_window_view(marks, length, axis=-1).all(-1))


def _shift(values: Array, by: np.ndarray) -> Array:
    """Move each series ``by`` steps to the left, repeating its end value."""
    if not by.any():
        return values
    at = (np.arange(values.shape[-1]) + by[:, None]).clip(0, values.shape[-1] - 1)
    return np.take_along_axis(values, at[None], -1)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _last(values: Array, count: int) -> Array:
    return values[..., values.shape[-1] - count :]


def _inverse_gram(slopes: Array) -> Array:
    # A series without noise has collinear lags, hence the pseudo-inverse.
    return np.asarray(np.linalg.pinv(slopes @ slopes.swapaxes(-1, -2), hermitian=True))


def _stable_lags(angles: Array) -> Array:
    """The autoregression whose partial autocorrelations are the angles' sines.

    The Durbin-Levinson recursion reaches every stable one (Monahan, 1984, Biometrika 71).
    Its roots are then scaled to lie within ``LARGEST_ROOT``.
    """
    ar = np.sin(angles)
    for lag in range(1, ar.shape[-1]):
        ar[..., :lag] -= ar[..., lag, None] * ar[..., lag - 1 :: -1]
    return np.asarray(ar * LARGEST_ROOT ** np.arange(1, ar.shape[-1] + 1))


def _shrink_roots(ar: Array) -> Array:
    """Scale an autoregression's roots so that none exceeds ``LARGEST_ROOT``."""
    order = ar.shape[-1]
    if order <= 1:
        return ar.clip(-LARGEST_ROOT, LARGEST_ROOT)
    companion = np.zeros((*ar.shape, order)) + np.eye(order, k=-1)
    companion[..., 0, :] = ar
    largest = np.abs(np.linalg.eigvals(companion)).max(-1, keepdims=True)
    scale = LARGEST_ROOT / np.maximum(largest, LARGEST_ROOT)
    return np.asarray(ar * scale ** np.arange(1, order + 1))
