"""The one bootstrap: resample the deaths, and have the model refit them a batch at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar, get_args

import numpy as np
import xarray as xr

from mortlib.arrays import Mask
from mortlib.checks import require_choice, require_counts, require_room, require_seed
from mortlib.data.mortality import Mortality
from mortlib.data.resplit import Resplitter
from mortlib.engine.poisson import draw_poisson
from mortlib.errors import DataError

# A batch's size depends on the data alone, so the draws do not depend on the number of workers,
# and the memory for refitting does not depend on the number of replicates.
BATCH_CELLS = 2_000_000
BATCH_REPLICATES = 50

Resampling = Literal["poisson", "residual"]
Resampler = Callable[[np.random.Generator, int], Any]
Seed = int | np.random.Generator | None
Drawn = TypeVar("Drawn", covariant=True)


@dataclass(frozen=True)
class Refit(Generic[Drawn]):
    """How a model is fitted to many copies of its deaths. A bootstrap does the rest.

    Attributes
    ----------
    estimate
        Takes a batch of resampled deaths, laid out like the data's behind a ``draw`` dimension.
        Returns several arrays, plain or labelled, whose first dimension is ``draw``.
    draws
        Takes those arrays, joined over all the batches, and returns the result.
    resample
        Takes a generator and a count, and returns what ``estimate`` takes. The default draws
        Poisson deaths, and refuses any other method.
    batch
        The most replicates at once. The default is 50, or fewer for large data.
    threads
        Whether batches may be refitted side by side, each from a random stream of its own.
    """

    estimate: Callable[[Any], Sequence[Any]]
    draws: Callable[..., Drawn]
    resample: Resampler | None = None
    batch: int | None = None
    threads: bool = False


class Refittable(Protocol[Drawn]):
    """What the bootstrap reads of a fit."""

    @property
    def data(self) -> Mortality: ...
    @property
    def name(self) -> str: ...
    @property
    def drawn(self) -> bool: ...
    def refit(self, method: Resampling) -> Refit[Drawn]: ...


def bootstrap(
    fit: Refittable[Drawn], n: int, seed: Seed, method: Resampling, workers: int
) -> Drawn:
    """See `mortlib.Fitted.bootstrap`."""
    require_counts(n=n, workers=workers)
    require_seed(seed)
    require_choice("method", method, get_args(Resampling))
    if fit.drawn:
        raise DataError("These are draws already. Bootstrap the fit that they came from.")
    refit, rng = fit.refit(method), np.random.default_rng(seed)
    if refit.resample is None and method != "poisson":
        raise DataError(f"{fit.name} has only the 'poisson' bootstrap; got {method!r}.")
    resample = refit.resample or _labelled_poisson(fit.data)
    size = refit.batch or int(np.clip(BATCH_CELLS // fit.data.deaths.size, 1, BATCH_REPLICATES))

    def run(start: int, stream: np.random.Generator) -> Sequence[Any]:
        return refit.estimate(resample(stream, min(size, n - start)))

    def streams(count: int) -> list[np.random.Generator]:
        return rng.spawn(count) if refit.threads else [rng] * count

    def keep(start: int, batch: Sequence[Any]) -> None:
        for whole, part in zip(joined, batch, strict=True):
            whole[start : start + size] = part

    first, later = run(0, *streams(1)), range(size, n, size)
    # A result may hold its estimates twice, as they come and with labels.
    require_room(n, "replicates", 2 * sum(part.size // len(part) for part in first))
    joined = [np.empty((n, *part.shape[1:]), part.dtype) for part in first]
    keep(0, first)
    with ThreadPoolExecutor(workers) as pool:
        each = pool.map if refit.threads and workers > 1 else map
        list(each(lambda start, own: keep(start, run(start, own)), later, streams(len(later))))
    return refit.draws(*map(_labelled_like, first, joined))


def poisson_resampler(data: Mortality, used: Mask, fitted: xr.DataArray | None = None) -> Resampler:
    """Draws deaths in the shape of ``used``, and zero where that is false.

    Split data resamples its observed groups, by their residuals if ``fitted`` deaths are given.
    """
    if data.split_from is not None:
        resplit = Resplitter(data, fitted)
        return lambda rng, n: np.where(used, resplit(rng, n).reshape(n, *used.shape), 0)
    deaths = np.where(used, data.deaths.values.reshape(used.shape), 0)
    return lambda rng, n: draw_poisson(rng, deaths, n)


def _labelled_poisson(data: Mortality) -> Resampler:
    used = np.isfinite(data.rates.values)
    draw = poisson_resampler(data, used)
    return lambda rng, n: data.deaths.expand_dims(draw=n).copy(
        data=np.where(used, draw(rng, n), np.nan)
    )


def _labelled_like(batch: Any, whole: np.ndarray) -> Any:
    if not isinstance(batch, xr.DataArray):
        return whole
    return batch.isel(draw=0, drop=True).expand_dims(draw=np.arange(len(whole))).copy(data=whole)
