"""Bootstrap replicates of split data: resample the observed groups, then split again."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.splitting import AgeGroups, age_last, pattern_for, split_counts
from mortlib.errors import DataError


class Resplitter:
    """Draws replicates of ``data.deaths``; call it with a generator and how many.

    A replicate lies close to the data, so its split is one Newton step from the data's own split,
    with that split's Hessian. Each resampled group keeps its total exactly.

    Without ``fitted``, groups are Poisson about their observed counts. With ``fitted`` single-age
    deaths, the groups' Pearson residuals are resampled. A single-age model can follow grouped
    counts too closely, so the residuals are never allowed less than Poisson variance.
    """

    def __init__(self, data: Mortality, fitted: xr.DataArray | None = None) -> None:
        if data.split_from is None:
            raise DataError(f"{data.source.name} was not split from age groups: resample it as is.")
        grouped, like = data.split_from.grouped, data.split_from.like
        groups = AgeGroups(grouped)
        places = np.searchsorted(groups.ages, data.deaths["age"].values)
        # Groups outside the selected ages barely touch them, and are left as observed.
        touched = groups.membership[places].any(axis=0)
        covered = groups.membership[:, touched].any(axis=1)
        self._places = np.searchsorted(np.flatnonzero(covered), places)
        self._membership = groups.membership[np.ix_(covered, touched)]
        self._group_of_age = self._membership.argmax(axis=1)

        deaths, counts = age_last(data.deaths), age_last(grouped.deaths)
        self._missing = np.isnan(deaths)
        self._counts = np.nan_to_num(counts[..., touched])
        if len(places) == covered.sum() and not self._missing.any():
            single = deaths
        else:
            single = split_counts(grouped, pattern_for(like, grouped, groups), groups)[0]
            single = self._overlay(np.nan_to_num(single[..., covered]), deaths)
        self._weights = single + 1e-12

        sensitivity = np.zeros((*counts.shape, len(groups.ages)))
        rows, columns = np.ix_(groups.smooth_groups, groups.smooth_ages)
        sensitivity[..., rows, columns] = groups.model.sensitivity(
            counts[..., groups.smooth_groups]
        )
        rows, columns = np.ix_(touched, covered)
        self._sensitivity = np.ascontiguousarray(sensitivity[..., rows, columns])

        self._residuals: list[Array] | None = None
        if fitted is not None:
            expected = np.where(self._missing, np.nan, age_last(fitted))
            self._expected = self._overlay(single, expected) @ self._membership
            unfitted = self._overlay(np.ones_like(single), expected * 0) @ self._membership
            self._residuals = self._residual_pools(unfitted)

    def __call__(self, rng: np.random.Generator, n: int) -> Array:
        """``n`` replicates, as an array of shape ``(n, *data.deaths.shape)``."""
        # Replicates sit next to last, so that each year's step is one matrix product.
        counts = np.ascontiguousarray(np.moveaxis(self._resample(rng, n), 0, -2))
        single = (counts - self._counts[..., None, :]) @ self._sensitivity
        np.exp(np.clip(single, -5, 5, out=single), out=single)
        single *= self._weights[..., None, :]
        single *= (counts / (single @ self._membership))[..., self._group_of_age]
        if len(self._places) < single.shape[-1]:
            single = single[..., self._places]
        single = np.moveaxis(single, -2, 0)
        single[:, self._missing] = np.nan
        return np.ascontiguousarray(single.swapaxes(-1, -2))

    def _resample(self, rng: np.random.Generator, n: int) -> Array:
        if self._residuals is None:
            return rng.poisson(self._counts, (n, *self._counts.shape)).astype(float)
        cells = self._counts.shape[-2:]
        draws = np.stack([rng.choice(pool, (n, *cells)) for pool in self._residuals], axis=1)
        noise = draws.reshape(n, *self._counts.shape) * np.sqrt(self._expected)
        return np.asarray(np.maximum(self._expected + noise, 0.0))

    def _residual_pools(self, unfitted_ages: Array) -> list[Array]:
        """Each series' centred residuals, from the groups whose every age was fitted."""
        cells = self._counts.shape[-2] * self._counts.shape[-1]
        residuals = (self._counts - self._expected) / np.sqrt(np.maximum(self._expected, 1e-12))
        whole = (unfitted_ages == 0) & (self._expected > 1e-6)
        pools = []
        for values, keep in zip(
            residuals.reshape(-1, cells), whole.reshape(-1, cells), strict=True
        ):
            pool = values[keep] - values[keep].mean() if keep.any() else np.zeros(1)
            if pool.std() == 0:
                pool = np.array([-1.0, 1.0])
            pools.append(pool / min(pool.std(), 1.0))
        return pools

    def _overlay(self, base: Array, selected: Array) -> Array:
        """``base`` at the covered ages, replaced by ``selected`` wherever that has a value."""
        result = base.copy()
        result[..., self._places] = np.where(np.isnan(selected), base[..., self._places], selected)
        return result
