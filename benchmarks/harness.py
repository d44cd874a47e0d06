"""Timing, peak memory and saved results, shared by every benchmark."""

from __future__ import annotations

import json
import os
import platform
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from mortlib.publish.execution import ONE_THREAD

if TYPE_CHECKING:
    from mortlib import Mortality

RESULTS = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Row:
    """One line of the speed page. ``met`` is None if nothing is judged, as with a missing peer."""

    measure: str
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The shortest CPU time of several calls, on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python process that runs ``code``."""
    report = "\nfrom benchmarks.harness import _own_peak; print(_own_peak())"
    return float(run([sys.executable, "-c", code + report]).split()[-1])


def run(command: list[str]) -> str:
    """Run a command on one thread, from the project's root, and return what it prints."""
    return subprocess.run(
        command,
        env={**os.environ, **ONE_THREAD},
        cwd=RESULTS.parents[1],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout


def rscript(package: str) -> str | None:
    """``MORTLIB_RSCRIPT``, or Rscript on the path, if it has the package."""
    program = shutil.which(os.environ.get("MORTLIB_RSCRIPT", "Rscript"))
    if program is None:
        return None
    check = subprocess.run([program, "-e", f"library({package})"], capture_output=True)
    return program if check.returncode == 0 else None


def peer_python(package: str) -> str | None:
    """``MORTLIB_PEER_PYTHON``, or this Python, if it has the package."""
    for program in filter(None, (os.environ.get("MORTLIB_PEER_PYTHON"), sys.executable)):
        check = subprocess.run([program, "-c", f"import {package}"], capture_output=True)
        if check.returncode == 0:
            return program
    return None


def write_cells(data: Mortality, folder: str) -> str:
    """Write one series' deaths and exposures as the peers read them, and return the path."""
    path = Path(folder) / "cells.csv"
    data.deaths.to_dataframe().assign(exposure=data.exposures.values.ravel()).to_csv(path)
    return str(path)


def growth_power(sizes: Sequence[int], times: Sequence[float]) -> float:
    """The power of the size that the times follow; 1 is linear."""
    return float(np.polyfit(np.log(sizes), np.log(times), 1)[0])


def duration(time_taken: float) -> str:
    """Seconds as text, to three significant digits."""
    value, unit = (time_taken * 1000, "ms") if time_taken < 0.9995 else (time_taken, "s")
    return f"{float(f'{value:.3g}'):g} {unit}"


def speedup(measure: str, ours: float, peer: str, theirs: float | None, target: float = 0) -> Row:
    """Compare two times in seconds. ``theirs`` is None if the peer is missing."""
    wanted = f"at least {target:g}× faster" if target else ""
    if theirs is None:
        return Row(measure, duration(ours), f"{peer}: missing", wanted)
    ratio = theirs / ours
    shown = f"{duration(ours)} ({ratio:,.{1 if ratio < 100 else 0}f}× faster)"
    met = bool(ratio >= target) if target else None
    return Row(measure, shown, f"{peer}: {duration(theirs)}", wanted, met)


def save(topic: str, title: str, method: str, rows: list[Row]) -> None:
    """Print the rows, and write them to results/<topic>.json with the method (Markdown)."""
    records = [{**asdict(row), "met": None if row.met is None else bool(row.met)} for row in rows]
    print(f"\n{title}")
    for row in records:
        verdict = {True: "met", False: "MISSED", None: ""}[row["met"]]
        cells = (row["measure"], row["ours"], row["peer"], row["target"], verdict)
        print("  " + " | ".join(filter(None, cells)))
    result = {"title": title, "method": method, "hardware": _hardware(), "rows": records}
    RESULTS.mkdir(exist_ok=True)
    text = json.dumps(result, indent=1, ensure_ascii=False) + "\n"
    (RESULTS / f"{topic}.json").write_text(text, encoding="utf-8")


def _own_peak() -> float:
    # On Linux, ru_maxrss starts from the parent's peak.
    if peak := _proc_field("self/status", "VmHWM"):
        return float(peak.split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _hardware() -> str:
    processor = _proc_field("cpuinfo", "model name") or platform.machine()
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"
    )


def _proc_field(name: str, field: str) -> str | None:
    path = Path("/proc") / name
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith(field)), None)
