"""How long the book takes to build, and a chapter to rerun: ``python -m benchmarks book``."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median_high

from benchmarks.harness import Row, duration, save
from mortlib.paths import PROJECT
from mortlib.publish.book import Book

CORES = 2
METHOD = f"""\
Elapsed times of the `mortlib` command in a new copy of the book, with {CORES} chapters running at a
time. The real data is on the disk, and has been loaded before; the first loading of it all takes
about half a minute more. On Linux a build makes the slow imports once, and each chapter's kernel
starts as a copy of that process. The time of `mortlib run` includes all of it."""


def mortlib(folder: Path, *arguments: str) -> tuple[float, str]:
    """Run a command in ``folder``, and return its time and its progress report."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "mortlib", *arguments, "--data", "real"]
    done = subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stderr


def within(measure: str, seconds: float, limit: float) -> Row:
    return Row(measure, duration(seconds), target=f"at most {limit} s", met=seconds <= limit)


def main() -> None:
    book = Book(PROJECT)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        book.copy_to(folder)
        whole, report = mortlib(folder, "build", "--jobs", str(CORES))
        unchanged, _ = mortlib(folder, "build")
        chapters = [(float(s), name) for name, s in re.findall(r"([\w-]+): done in (\S+)", report)]
        (middle, typical), (longest, slowest) = median_high(chapters), max(chapters)
        rerun, _ = mortlib(folder, "run", typical)
    megabytes = sum(chapter.path.stat().st_size for chapter in book.chapters) / 1e6
    rows = [
        within(f"Run all {len(chapters)} chapters and build the book, from nothing", whole, 200),
        within("Build again with nothing changed", unchanged, 30),
        Row(f"The median chapter ({typical}), within that build", duration(middle)),
        within("`mortlib run` of that chapter from a cold start, with its web page", rerun, 5),
        within(f"The slowest chapter ({slowest})", longest, 20),
        Row("The stored notebooks", f"{megabytes:.1f} MB", "", "under 20 MB", megabytes < 20),
    ]
    save("book", "Building the book", METHOD, rows)


if __name__ == "__main__":
    main()
