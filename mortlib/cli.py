"""The ``mortlib`` command. Each command imports what it needs, so that help appears at once."""

from __future__ import annotations

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mortlib.errors import DataError
from mortlib.publish.errors import BuildError, MissingFileError

if TYPE_CHECKING:
    from mortlib.publish.book import Book, Chapter
    from mortlib.publish.job import Job

_T = TypeVar("_T")
_FOLDER = click.Path(file_okay=False, path_type=Path)
_data_option = click.option(
    "--data",
    type=click.Choice(["auto", "real", "sample"]),
    default="auto",
    show_default=True,
    help="auto uses real data where it can be had, and otherwise the simulated sample.",
)
_jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(min=1), help="Runs at a time.  [default: one a core]"
)
_pdf_option = click.option("--pdf", is_flag=True, help="Also print a PDF, with Chromium or Chrome.")
_settings_option = click.option(
    "--parameter", "-p", "settings", nargs=2, multiple=True, metavar="NAME VALUE"
)


class _Commands(click.Group):
    """Reports an expected failure as a message and an exit code, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop the kernels
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (DataError, BuildError, OSError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mortlib")
def main() -> None:
    """US mortality by birth cohort and cause of death: build the book, or rerun a chapter."""


@main.command()
@_data_option
@click.option("--stored", is_flag=True, help="Use the notebooks' stored outputs; run nothing.")
@click.option("--out", type=_FOLDER, help="The site's folder.  [default: _build/html]")
@_jobs_option
@_pdf_option
def build(data: str, stored: bool, out: Path | None, jobs: int | None, pdf: bool) -> None:
    """Run every chapter and assemble the book."""
    from mortlib.publish.build import build_book

    if stored and data == "sample":
        raise DataError("The stored outputs are of real data. Give --stored or --data sample.")
    book = _book()
    target = out or book.build_folder / "html"
    sample = not stored and _choose_sample(data)
    printed = target.resolve().with_name(f"{target.resolve().name}.pdf" if out else "book.pdf")
    build_book(book, target, sample, stored, jobs, printed if pdf else None)
    click.echo(f"The book{' (simulated data)' * sample} is at {target / 'index.html'}")
    if pdf:
        click.echo(f"PDF: {printed}")


@main.command("list")
@click.argument("chapter", required=False)
def list_chapters(chapter: str | None) -> None:
    """List the chapters, or one chapter's parameters."""
    from mortlib.publish.parameters import run_command, show_value

    book = _book()
    if chapter is None:
        _echo_columns([(found.name, found.title) for found in book.chapters])
        return
    found = book.chapter(chapter)
    click.echo(f"{found.name}: {found.title}")
    for parameter in found.parameters.values():
        click.echo(f"\n{parameter.name} = {show_value(parameter.default)}")
        click.echo(f"    {parameter.meaning}\n    valid: {parameter.valid}")
    if found.example:
        click.echo(f"\nFor example: {run_command(found.name, found.example)}")


@main.command()
@click.argument("chapter")
@_settings_option
@click.option("--out", type=_FOLDER, help="The run's folder.  [default: _build/runs/CHAPTER]")
@_data_option
@_pdf_option
def run(
    chapter: str, settings: Sequence[tuple[str, str]], out: Path | None, data: str, pdf: bool
) -> None:
    """Run one chapter with new parameters, as a notebook and a web page."""
    from mortlib.publish.build import build_chapter
    from mortlib.publish.job import Job

    book = _book()
    found = book.chapter(chapter)
    values = _checked(found, _by_name(settings))
    folder = out or book.build_folder / "runs" / found.name
    printed = folder / f"{found.name}.pdf" if pdf else None
    notebook, page = _on_data(
        [Job(found, values=values)],
        data,
        lambda sample: build_chapter(book, Job(found, sample, values), folder, printed),
    )
    click.echo(f"Notebook: {notebook}\nWeb page: {page}" + f"\nPDF: {printed}" * pdf)


@main.command()
@click.argument("chapter")
@click.argument("grid", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", type=_FOLDER, help="The sweep's folder.  [default: _build/sweeps/CHAPTER]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@_data_option
@_jobs_option
def sweep(
    chapter: str, grid: Path, out: Path | None, scheduler: str | None, data: str, jobs: int | None
) -> None:
    """Run a chapter for every combination of the values in GRID, a YAML file."""
    from mortlib.publish import sweep as sweeps
    from mortlib.publish.executors import dask_cluster, local_cores
    from mortlib.publish.job import Job

    book = _book()
    found = book.chapter(chapter)
    points, base = sweeps.read_grid(grid, found), grid.absolute().parent
    cluster = partial(dask_cluster, address=scheduler or "")
    backend = cluster if scheduler else partial(local_cores, workers=jobs)
    folder = out or book.build_folder / "sweeps" / found.name
    failures = _on_data(
        [Job(found, values=point, base=base) for point in points],
        data,
        lambda sample: sweeps.sweep(book, found, points, base, sample, folder, backend),
    )
    click.echo(f"Comparison: {folder / 'results.csv'}\nBook: {folder / 'html' / 'index.html'}")
    if failures:
        reasons = "".join(f"\n{run}: {why.splitlines()[0]}" for run, why in failures.items())
        raise BuildError(f"{len(failures)} of {len(points)} runs failed.{reasons}")


@main.command()
@click.argument("chapters", nargs=-1, metavar="[CHAPTER]...")
@click.option(
    "--data",
    type=click.Choice(["real", "sample"]),
    help="Only the notebooks (real), or only the tests' recorded results (sample).",
)
@_jobs_option
def refresh(chapters: Sequence[str], data: str | None, jobs: int | None) -> None:
    """Update the notebooks' stored outputs, and the recorded sample results."""
    from mortlib.publish import stored

    book = _book()
    if not book.editable:
        raise DataError("There is no editable book here. Go to a clone, or use mortlib init.")
    chosen = _chapters(book, chapters)
    both = ["real", *["sample"] * (book.root / "tests" / "book").is_dir()]
    for kind in [data] if data else both:
        changed = stored.refresh(book, chosen, _choose_sample(kind), jobs)
        lines = [f"Updated {path.relative_to(book.root)}" for path in changed]
        click.echo("\n".join(lines) or "Nothing changed.")


@main.command()
@click.argument("folder", metavar="DIR", type=_FOLDER)
def init(folder: Path) -> None:
    """Write an editable copy of the book into DIR."""
    from mortlib.paths import PROJECT
    from mortlib.publish.book import Book

    Book(PROJECT).copy_to(folder)
    click.echo(f"The book is in {folder}. Go there, then run: mortlib build")


@main.command()
@click.argument("folder", metavar="DIR", type=_FOLDER)
@click.argument("chapters", nargs=-1, metavar="[CHAPTER]...")
@_settings_option
def students(folder: Path, chapters: Sequence[str], settings: Sequence[tuple[str, str]]) -> None:
    """Write notebooks without the exercises' solutions into DIR."""
    from mortlib.publish.students import student_jobs, write_student_notebooks

    book = _book()
    chosen = _chapters(book, chapters)
    write_student_notebooks(book, student_jobs(chosen, _by_name(settings)), folder)
    click.echo(f"{folder} now holds {len(chosen)} without solutions.")


@main.group("data")
def data_commands() -> None:
    """Download the real data, show what is here, or check a file of your own."""


@data_commands.command()
def fetch() -> None:
    """Download every missing file of the catalogue, and check each one's hash."""
    from mortlib.io import downloads

    for name in downloads.pinned_files():
        click.echo(downloads.fetch(name))


@data_commands.command("list")
def list_data() -> None:
    """Show the catalogue, and which of its files are on this computer."""
    from mortlib.io.catalogue import DATASETS
    from mortlib.io.downloads import cache_folder, damage, locate, pinned_files

    def place(name: str) -> str:
        path = locate(name)
        wrong = path and damage(name, path)
        return f"damaged ({wrong}): remove {path}" if wrong else str(path or "not here")

    click.echo(f"Data sets: {', '.join(DATASETS)}\n")
    rows = [
        (name, f"{int(pin['bytes']) / 1e6:5.1f} MB", place(name))
        for name, pin in pinned_files().items()
    ]
    _echo_columns(rows)
    click.echo(f"\nDownloads go to {cache_folder()}")


@data_commands.command()
@click.argument("file")
@click.option("--exposures", metavar="FILE", help="The exposures, if they are in another file.")
@click.option(
    "--where", multiple=True, metavar="COLUMN=VALUE", help="Keep one population of several."
)
@click.option(
    "--column", multiple=True, metavar="ROLE=HEADER", help="Name a column, as in year=REF_DATE."
)
@click.option("--sheet", multiple=True, metavar="NAME", help="Read this sheet of a workbook.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark.")
@click.option(
    "--label",
    multiple=True,
    metavar="COLUMN=CODE=MEANING",
    help="Say what a code means, as in sex=1=male.",
)
@click.option("--year", help="The year of a table that states none, or of a valuation.")
@click.option("--table", metavar="NAME", help="One of several tables in the file.")
@click.option("--measure", type=click.Choice(["q", "m", "l"]), help="What a table of rates holds.")
@click.option("--factor", type=float, help="What makes a scale's numbers fractions of improvement.")
@click.option(
    "--dates",
    type=click.Choice(["day first", "month first"]),
    help="How members' dates are written.",
)
@click.option(
    "--kind",
    type=click.Choice(["deaths", "rates", "scale", "smoking", "members", "records"]),
    help="What the file holds, if it is taken for something else.",
)
@click.option(
    "--save",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write what was read as one .csv or .xlsx table, which chapters can take.",
)
def check(
    file: str,
    where: Sequence[str],
    column: Sequence[str],
    label: Sequence[str],
    save: Path | None,
    **others: Any,
) -> None:
    """Show how FILE, or a folder of yearly files, is understood, and what was left out.

    It may hold deaths, rates, an improvement scale, smoking, a scheme's members or its records.
    """
    from mortlib.io.catalogue import DATASETS
    from mortlib.io.datasets import open_dataset
    from mortlib.io.export import export
    from mortlib.io.inspection import inspect_file
    from mortlib.publish.parameters import run_command
    from mortlib.readers.questions import Question, as_flags

    if save and save.exists():
        raise DataError(f"{save} exists. Give --save a new name.")
    named, codes = _pairs("--column", column, "year=REF"), _pairs("--label", label, "sex=1=male")
    options: dict[str, Any] = others | {
        "where": {key: found[-1] for key, found in _pairs("--where", where, "country=USA").items()},
        "columns": {key: found if found[1:] else found[0] for key, found in named.items()},
        "labels": {
            key: {code: each[-1] for code, each in _pairs("--label", found, "sex=1=male").items()}
            for key, found in codes.items()
        },
    }
    if len(options["where"]) < len(where):
        raise DataError("Give --where each column once, as in country=USA.")
    options = {name: value for name, value in options.items() if value}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            own = options or (file not in DATASETS and Path(file).exists())
            data, summary = inspect_file(file, **options) if own else (open_dataset(file), "")
        except Question as error:
            raise DataError(error.worded(as_flags)) from None
    messages = list(dict.fromkeys(str(warning.message) for warning in caught or []))
    # The summary lists each warning as a note too.
    lines = (summary or repr(data)).splitlines()
    click.echo("\n".join(line for line in lines if not line.endswith(tuple(messages))))
    for message in messages:
        click.echo(f"Warning: {message}")
    if save:
        export(data, save)
        use = f" To use it: {run_command('CHAPTER', {'dataset': save})}"
        click.echo("Saved." + use * (not summary))


def _pairs(flag: str, conditions: Sequence[str], example: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for condition in conditions:
        column, _, value = (part.strip() for part in condition.partition("="))
        if not (column and value):
            raise DataError(f"{flag} cannot be {condition!r}. Write it as in {example}.")
        found.setdefault(column, []).append(value)
    return found


def _book() -> Book:
    from mortlib.publish.book import Book

    return Book.find()


def _chapters(book: Book, names: Sequence[str]) -> list[Chapter]:
    return list(dict.fromkeys(map(book.chapter, names))) or book.chapters


def _by_name(settings: Sequence[tuple[str, str]]) -> dict[str, str]:
    names = [name for name, _ in settings]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{repeated[0]} is given twice. To try several values, use mortlib sweep.")
    return dict(settings)


def _checked(chapter: Chapter, settings: dict[str, str]) -> dict[str, Any]:
    from mortlib.publish.parameters import check_values
    from mortlib.publish.rules import check_rules

    values = check_values(chapter.parameters, settings)
    check_rules(chapter.parameters, values)
    return values


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _choose_sample(data: str) -> bool:
    from mortlib.publish.real_or_sample import choose_sample

    return choose_sample(data, _say)


def _on_data(jobs: Sequence[Job], data: str, work: Callable[[bool], _T]) -> _T:
    """Settle ``--data`` for runs, which need only their own files, and call ``work(sample)``.

    A run on the user's own files never falls back to the sample.
    """
    from mortlib.publish.real_or_sample import choose_sample, fallback_notice

    own_files = any(job.names_own_data for job in jobs)
    if own_files and data == "sample":
        raise DataError("--data sample would call your own files simulated. Leave it out.")
    if own_files or data == "real":
        return work(False)
    if choose_sample(data, _say, dict.fromkeys(n for job in jobs for n in job.datasets.values())):
        return work(True)
    try:
        return work(False)
    except MissingFileError as error:  # one that the chapter reads besides its data set
        _say(fallback_notice(error))
        return work(True)


def _echo_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
