"""Run many jobs side by side, keeping each outcome so that none is computed twice."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from mortlib.publish import forks
from mortlib.publish.book import write_atomically
from mortlib.publish.errors import BuildError, CellError
from mortlib.publish.folders import locked
from mortlib.publish.job import Job, Outcome, execute
from mortlib.publish.kernel import Kernel

# Each job's name with its outcome or failure, as they finish.
Finished = Generator[tuple[str, Outcome | CellError], None, None]
Backend = Callable[[Mapping[str, Job]], Finished]


def run_all(
    jobs: Mapping[str, Job], store: Path, backend: Backend
) -> tuple[dict[str, Outcome], dict[str, CellError]]:
    """Return the outcomes and the failures by name. ``store`` keeps outcomes between calls."""
    with locked(store, nested=True):
        return _run_waiting(jobs, store, backend)


def is_kept(store: Path, name: str, job: Job) -> bool:
    """Whether ``store`` already has this job's outcome."""
    return _recall(store / f"{name}.json", job) is not None


def _run_waiting(
    jobs: Mapping[str, Job], store: Path, backend: Backend
) -> tuple[dict[str, Outcome], dict[str, CellError]]:
    kept = {name: _recall(store / f"{name}.json", job) for name, job in jobs.items()}
    outcomes = {name: outcome for name, outcome in kept.items() if outcome}
    waiting = {name: job for name, job in jobs.items() if name not in outcomes}
    failures: dict[str, CellError] = {}
    print(f"{len(waiting)} to run, {len(outcomes)} unchanged.", file=sys.stderr)
    if stale := sum((store / f"{name}.json").exists() for name in waiting):
        print(f"{stale} ran before, with other settings, files, code or mortlib.", file=sys.stderr)
    if not waiting:
        return outcomes, failures
    progress = tqdm(total=len(jobs), initial=len(outcomes), unit="run", leave=False, disable=None)
    with progress, closing(backend(waiting)) as finished:
        for name, result in finished:
            if isinstance(result, Outcome):
                record = {"key": jobs[name].key, **asdict(result)}
                write_atomically(store / f"{name}.json", json.dumps(record))
                outcomes[name], state = result, f"done in {result.seconds:.1f} s"
            else:
                failures[name], state = result, "FAILED"
            progress.update()
            tqdm.write(f"[{len(outcomes) + len(failures)}/{len(jobs)}] {name}: {state}", sys.stderr)
    return outcomes, failures


def local_cores(workers: int | None = None) -> Backend:
    """Run jobs on this computer, by default one to a core."""

    def run(jobs: Mapping[str, Job]) -> Finished:
        forks.start()
        kernels = {name: Kernel() for name in jobs}

        def run_one(name: str) -> Outcome | CellError:
            job = jobs[name]
            try:
                return execute(job.notebook(), job.sample, job.inputs, kernels[name])
            except CellError as error:
                return error

        # Threads are enough: each only waits for its own kernel process.
        pool = ThreadPoolExecutor(workers or _cores())
        futures = {pool.submit(run_one, name): name for name in jobs}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except KeyboardInterrupt:
            running = [name for future, name in futures.items() if future.running()]
            places = "".join(f"\n{name} was {kernels[name].place}." for name in running)
            raise BuildError(f"Interrupted. Finished runs are kept.{places}") from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for kernel in kernels.values():
                kernel.stop()
            pool.shutdown()

    return run


def _cores() -> int:
    from joblib import cpu_count  # unlike Python's, it knows a container's limit

    return int(cpu_count())


def _recall(path: Path, job: Job) -> Outcome | None:
    key = job.key  # taken before the run, so that an edit made during it is noticed later
    try:
        record = json.loads(path.read_bytes())
        return Outcome(record["outputs"], record["figure_data"]) if record["key"] == key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
