"""Run many jobs side by side, keeping each outcome so that none is computed twice."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from concurrent.futures import as_completed
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from mortlib.files import write_atomically
from mortlib.publish.errors import CellError
from mortlib.publish.execution import Outcome
from mortlib.publish.executors import Backend
from mortlib.publish.folders import locked
from mortlib.publish.job import Job


def run_all(
    jobs: Mapping[str, Job], store: Path, backend: Backend
) -> tuple[dict[str, Outcome], dict[str, CellError]]:
    """Return the outcomes and the failures by name. ``store`` keeps outcomes between calls."""
    with locked(store):
        kept = {name: _recall(store / f"{name}.json", job) for name, job in jobs.items()}
        outcomes = {name: outcome for name, outcome in kept.items() if outcome}
        waiting = {name: job for name, job in jobs.items() if name not in outcomes}
        failures: dict[str, CellError] = {}
        _say(f"{len(waiting)} to run, {len(outcomes)} unchanged.")
        if stale := sum((store / f"{name}.json").exists() for name in waiting):
            _say(f"{stale} ran before, with other settings, files, code or mortlib.")
        if not waiting:
            return outcomes, failures
        with backend(waiting) as futures:
            for future in tqdm(as_completed(futures), "", len(futures), False, disable=None):
                name, error = futures.pop(future), future.exception()
                if error is None:
                    outcome = outcomes[name] = future.result()
                    record = {"key": jobs[name].key, **asdict(outcome)}
                    write_atomically(store / f"{name}.json", json.dumps(record))
                elif isinstance(error, CellError):
                    failures[name] = error
                else:  # whatever went wrong there, the other runs go on
                    failures[name] = CellError(f"on a worker: {error!r}")
                state = "FAILED" if error else f"done in {outcome.seconds:.1f} s"
                _say(f"[{len(outcomes) + len(failures)}/{len(jobs)}] {name}: {state}")
    return outcomes, failures


def _say(message: str) -> None:
    tqdm.write(message, sys.stderr)


def _recall(path: Path, job: Job) -> Outcome | None:
    key = job.key  # taken before the run, so that an edit made during it is noticed later
    try:
        record = json.loads(path.read_bytes())
        return Outcome(record["outputs"], record["figure_data"]) if record["key"] == key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
