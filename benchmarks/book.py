"""How long the book takes to build, and a chapter to rerun: ``python -m benchmarks book``."""

import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from statistics import median_high

from benchmarks.harness import Row, duration, save
from mortlib.paths import PROJECT
from mortlib.publish.book import Book

CORES = 2
METHOD = f"""\
Elapsed times of the `mortlib` command in a new copy of the book, with {CORES} chapters running at a
time. The real data is on the disk, and has been loaded before; the first loading of it all takes
about half a minute more. Each chapter's time includes the start of its kernel and its imports. The
peer is the last release, measured in the same run."""


@dataclass(frozen=True)
class Times:
    """Seconds to build the book, to build it again, for each chapter in it, and to rerun one."""

    whole: float
    unchanged: float
    chapters: dict[str, float]
    typical: str
    rerun: float


def measure(python: str, typical: str = "") -> Times:
    """Time the mortlib that ``python`` has. ``typical`` is by default the median chapter."""
    with tempfile.TemporaryDirectory() as folder:

        def mortlib(*arguments: str) -> tuple[float, str]:
            start, command = time.perf_counter(), [python, "-m", "mortlib", *arguments]
            done = subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True)
            if done.returncode:
                sys.exit(done.stderr)
            return time.perf_counter() - start, done.stderr

        mortlib("init", ".")
        whole, report = mortlib("build", "--jobs", str(CORES), "--data", "real")
        unchanged, _ = mortlib("build", "--data", "real")
        chapters = {name: float(s) for name, s in re.findall(r"([\w-]+): done in (\S+)", report)}
        lessons = [(s, name) for name, s in chapters.items() if not name.startswith("against-")]
        typical = typical or median_high(lessons)[1]
        rerun, _ = mortlib("run", typical, "--data", "real")
    return Times(whole, unchanged, chapters, typical, rerun)


def within(name: str, seconds: float, limit: float) -> Row:
    return Row(name, duration(seconds), target=f"at most {limit} s", met=seconds <= limit)


def beside(name: str, ours: float, theirs: float | None, most: float) -> Row:
    target = f"at most {most:g} times as long"
    if theirs is None:
        return Row(name, duration(ours), "last release: missing", target)
    shown = f"{duration(ours)} ({ours / theirs:.2f} times as long)"
    return Row(name, shown, f"last release: {duration(theirs)}", target, ours <= most * theirs)


def main() -> None:
    ours = measure(sys.executable)
    python = os.environ.get("MORTLIB_RELEASE_PYTHON")
    theirs = measure(python, ours.typical) if python else None
    slowest = max(ours.chapters, key=ours.chapters.__getitem__)
    whole = f"Run all {len(ours.chapters)} notebooks and build the book, from nothing"
    rerun = "`mortlib run` of that chapter from a cold start, with its web page"
    megabytes = sum(chapter.path.stat().st_size for chapter in Book(PROJECT).chapters) / 1e6
    rows = [
        beside(whole, ours.whole, theirs and theirs.whole, 1.5),
        within("Build again with nothing changed", ours.unchanged, 30),
        Row(
            f"The median chapter ({ours.typical}), within that build",
            duration(ours.chapters[ours.typical]),
        ),
        beside(rerun, ours.rerun, theirs and theirs.rerun, 1.5),
        *(
            beside(
                f"The chapter {name}", ours.chapters[name], theirs and theirs.chapters[name], 0.5
            )
            for name in ("cause-cohort-effects", "backtests")
        ),
        within(f"The slowest notebook ({slowest})", ours.chapters[slowest], 20),
        Row("The stored notebooks", f"{megabytes:.1f} MB", "", "under 20 MB", megabytes < 20),
    ]
    save("book", "Building the book", METHOD, rows)


if __name__ == "__main__":
    main()
