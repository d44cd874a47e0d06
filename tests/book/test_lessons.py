"""What makes a chapter an ordinary notebook that shows its method. Nothing here runs one."""

import ast
import re

import papermill
import pytest
from nbformat.v4 import new_code_cell

from mortlib.publish.book import code_cells, record_parameters, recorded, tags
from mortlib.publish.settings import AS_PUBLISHED
from tests.book.chapters import BOOK, COMPARISONS, LESSONS, each

SCOPES = ast.FunctionDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
ANALYSIS = re.compile(r"\bml\.|page\.(load|smoking)\(|\.(bootstrap|forecast|posterior)\(")


def uses(node):
    """Each name that code reads, sets or changes, in the order in which Python meets them."""
    match node:
        case ast.Name(id=name, ctx=context):
            yield name, "read" if isinstance(context, ast.Load) else "set"
        case ast.alias(name=name, asname=short):
            yield (short or name).partition(".")[0], "set"
        case ast.ExceptHandler(name=str(name), body=body):
            yield name, "set"
            yield from (use for part in body for use in uses(part))
        case ast.Subscript(value=ast.Name(id=name), ctx=ast.Store(), slice=key):
            yield from [*uses(key), (name, "read"), (name, "set")]
        case ast.AugAssign(target=ast.Name(id=name), value=value):
            yield from [*uses(value), (name, "read"), (name, "set")]
        case ast.Assign(targets=targets, value=value):
            yield from (use for part in [value, *targets] for use in uses(part))
        case ast.NamedExpr(target=target, value=value):
            yield from [*uses(value), *uses(target)]
        case ast.For(target=target, iter=items, body=body):
            yield from (use for part in [items, target, *body] for use in uses(part))
        case _ if isinstance(node, SCOPES):
            inner = [use for part in ast.iter_child_nodes(node) for use in uses(part)]
            local = {part.arg for part in ast.walk(node) if isinstance(part, ast.arg)}
            local |= {name for name, use in inner if use == "set"}
            yield from (use for use in inner if use[0] not in local)
            if isinstance(node, ast.FunctionDef):
                yield node.name, "set"
        case _:
            yield from (use for part in ast.iter_child_nodes(node) for use in uses(part))


def hidden_values(cells):
    """The names that a cell reads from a folded cell, or from a solution unless it is one."""
    made_in, found = {}, set()
    for cell in cells:
        own = {"hide-input", "solution"} & set(tags(cell))
        for name, use in uses(ast.parse(cell.source)):
            if use == "set":
                made_in[name] = own
            elif made_in.get(name, own) - own:
                found.add(name)
    return found


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("y = x + 1", {"x"}),
        ("x = x + 1", {"x"}),
        ("def f(): return np.log(2)", {"np"}),
        ("table['a']", {"table"}),
        ("x = 2; y = x", set()),
        ("[x for x in range(3)], lambda x: x", set()),
    ],
)
def test_the_search_for_hidden_values(source, found):
    folded = new_code_cell(
        "import numpy as np; x = table['a'] = 1", metadata={"tags": ["hide-input"]}
    )
    assert hidden_values([new_code_cell("table = {}"), folded, new_code_cell(source)]) == found


@each(BOOK.chapters)
def test_no_open_cell_needs_a_value_from_a_folded_one(chapter):
    assert hidden_values(code_cells(chapter.notebook())) == set()


@each(BOOK.chapters)
def test_only_drawing_is_folded(chapter):
    for cell in code_cells(chapter.notebook()):
        if "hide-input" in tags(cell):
            assert cell.outputs and not ANALYSIS.search(cell.source), cell.source


@each(BOOK.chapters)
def test_only_prose_is_for_the_published_settings_and_it_says_so(chapter):
    for cell in chapter.notebook().cells:
        assert ("as-published" in tags(cell)) == (AS_PUBLISHED in cell.source), cell.source
        if cell.cell_type == "code":
            assert "as-published" not in tags(cell)
            assert not any(isinstance(n, ast.Assert) for n in ast.walk(ast.parse(cell.source)))


@each([chapter for chapter in BOOK.chapters if chapter.parameters])
def test_parameters_are_checked_at_once_and_papermill_can_list_them(chapter):
    notebook = chapter.notebook()
    first, second = code_cells(notebook)[:2]
    assert "parameters" in tags(first)
    assert f'page.check_parameters("{chapter.name}", globals())' in second.source
    record_parameters(notebook)
    assert notebook.metadata == chapter.notebook().metadata, "run `mortlib refresh`"
    assert list(papermill.inspect_notebook(str(chapter.path))) == list(chapter.parameters)


@each(BOOK.chapters)
def test_the_scorecards_rows_stand_apart_from_the_lessons(chapter):
    assert bool(recorded(chapter.notebook(), "scores")) == (chapter in COMPARISONS)


@each(LESSONS)
def test_most_of_a_lessons_code_is_open(chapter):
    cells = code_cells(chapter.notebook())
    folded = [cell for cell in cells if "hide-input" in tags(cell)]
    lines = [sum(len(cell.source.splitlines()) for cell in group) for group in (folded, cells)]
    assert lines[0] < 0.55 * lines[1]
