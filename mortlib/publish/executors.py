"""Where jobs run: in a pool of processes, or on a Dask cluster that shares no folder with us."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from mortlib.publish.errors import BuildError, CellError
from mortlib.publish.execution import Outcome, Run
from mortlib.publish.folders import scratch_folder
from mortlib.publish.job import Job, library_digest

TIMEOUT_SECONDS = 15

# Starts the jobs, and gives each one's name by its future. Leaving stops them all.
Futures = dict[Future[Outcome], str]
Backend = Callable[[Mapping[str, Job]], AbstractContextManager[Futures]]


@contextmanager
def local_cores(jobs: Mapping[str, Job], workers: int | None = None) -> Iterator[Futures]:
    """Run jobs on this computer, by default one to a core."""
    count = min(workers or cores(), len(jobs)) if len(jobs) > 1 else 1
    with scratch_folder() as scratch, process_pool(count) as pool:
        places = {name: scratch / str(number) for number, name in enumerate(jobs)}
        futures = {
            pool.submit(job.run().execute, job.inputs, places[name]): name
            for name, job in jobs.items()
        }
        try:
            yield futures
        except KeyboardInterrupt:
            begun = (name for name in futures.values() if places[name].exists())
            where = "".join(f"\n{name} was {places[name].read_text('utf-8')}." for name in begun)
            raise BuildError(f"Interrupted. Finished runs are kept.{where}") from None


@contextmanager
def dask_cluster(jobs: Mapping[str, Job], address: str) -> Iterator[Futures]:
    """Send each notebook and the user's files to the scheduler at ``address``."""
    try:
        import distributed

        client = distributed.Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except ImportError:
        raise BuildError(
            '--scheduler needs Dask: install the project with the extra, pip install ".[dask]".'
        ) from None
    except (OSError, ValueError) as error:
        raise BuildError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        paths = {path for job in jobs.values() for path in job.inputs.values()}
        # One task a file: it is sent once, and outlives the loss of a worker.
        sent = {path: client.submit(bytes, path.read_bytes()) for path in paths}
        executor, futures = client.get_executor(pure=False), {}
        for name, job in jobs.items():
            task = partial(_on_worker, job.run(), library_digest())
            inputs = {short: sent[path] for short, path in job.inputs.items()}
            futures[executor.submit(task, inputs)] = name
        yield futures


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """A pool whose processes, and any kernels of theirs, end with the block or with us."""
    others = set(multiprocessing.active_children())
    fresh = multiprocessing.get_context("spawn")  # a copy of this process would hold its locks
    with ProcessPoolExecutor(workers, fresh, _end_with_parent) as pool:
        try:
            yield pool
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                _kill(worker.pid)


def cores() -> int:
    """How many processes can work at once."""
    from joblib import cpu_count  # unlike Python's, it knows a container's limit

    return int(cpu_count())


def _on_worker(run: Run, library: str, inputs: Mapping[str, Path | bytes]) -> Outcome:
    if library_digest() != library:
        raise CellError("on a worker whose mortlib differs from yours. Install the same one.")
    return run.execute(inputs)


def _end_with_parent() -> None:
    def wait(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        _kill(os.getpid())

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to answer
    threading.Thread(target=wait, args=[multiprocessing.parent_process()], daemon=True).start()


def _kill(pid: int | None) -> None:
    """End a process, and first those that it started."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                each.kill()
