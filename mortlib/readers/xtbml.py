"""XTbML, the format of the Society of Actuaries' database of tables and scales."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers.cells import Table
from mortlib.readers.questions import Question
from mortlib.readers.request import Request

LARGEST_FILE = 20_000_000
_AXES = {"age": "(attained)?age", "year": "(calendar)?year", "cohort": "yearofbirth|birthyear"}
_OF_DEATHS = r"(?i)mortality|cso|group life|life table|^$"


@dataclass
class Xtbml(Table):
    """One table by age, or by age and year. Its ``title`` is the file's name for it."""

    maker: str = ""
    content: str = ""

    @property
    def is_scale(self) -> bool:
        return "scale" in self.content.lower()

    def as_one_of(self, wanted: Sequence[str], stated: str | None) -> "Xtbml":
        """The table with its values headed by what they are, if they are of a kind ``wanted``."""
        if self.is_scale != ("improvement" in wanted):
            reader = "ml.actuarial.read_scale" if self.is_scale else "ml.read_rates"
            raise DataError(
                f"{self.name} is {self.title}, {'not ' * (not self.is_scale)}a scale. Use {reader}."
            )
        if self.is_scale:
            return self
        if not re.search(_OF_DEATHS, self.content):
            raise DataError(
                f"{self.name} is no table of deaths: its ContentType is '{self.content}'."
            )
        cells = self.frame.dropna()
        other = [dim for dim in ("year", "cohort") if dim in cells]
        steps = cells.assign(_=0).sort_values("age").groupby(["_", *other])["value"].diff().dropna()
        falling = len(steps) > 1 and (steps <= 0).all() and cells["value"].max() >= 1
        falling = falling and cells["age"].max() < 200  # or the axes are swapped, and are refused
        if falling and "year" in cells and stated != "l":
            problem = (
                f"{self.name} falls with age, as survivors do. If its years are years of birth"
            )
            raise Question(f"{problem}, say that it holds survivors", {"measure": "l"})
        headers = {"value": "lx", "year": "cohort"} if falling or stated == "l" else {"value": "qx"}
        return replace(self, frame=self.frame.rename(columns=headers))


def table(name: str, content: str, request: Request) -> Xtbml:
    """The one table in a file, or the one asked for. An abridged table's parts are joined."""
    if len(content) > LARGEST_FILE:
        raise DataError(f"{name} is over {LARGEST_FILE // 10**6} MB, the limit for XTbML.")
    try:
        root = ElementTree.fromstring(content.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise DataError(f"{name} is damaged XML, or a web page ({error}). Get it again.") from None
    tables = root.findall("{*}Table")
    if not root.tag.endswith("XTbML") or not tables:
        raise DataError(f"{name} is XML, but holds no XTbML table.")
    frames = [_cells(name, each) for each in tables]
    titles = [_text(each, "TableDescription") for each in tables]
    by_age = all(list(frame) == ["age", "value"] for frame in frames)
    steps = {_text(each, "Increment") for each in tables}
    if by_age and len(steps) > 1 and (whole := pd.concat(frames))["age"].is_unique:
        frames, titles = [whole], titles[:1]
    if len(set(titles)) < len(titles) or not all(titles):
        titles = [f"{number} {title}".strip() for number, title in enumerate(titles, 1)]
    usable = [at for at, f in enumerate(frames) if "age" in f and set(f) <= {*_AXES, "value"}]
    chosen = request.choose_table(titles)
    if len(chosen) > 1 or chosen[0] not in usable:
        select = any("duration" in frames[at] for at in chosen)
        problem = f"{name} holds {listing(f'{titles[at]!r}' for at in chosen)}. "
        problem += (
            "A select table's rates depend on the years since entry, and cannot be used. " * select
        )
        problem += "Choose a table" if usable else "Give a table by age, or by age and year"
        raise Question(problem, *({"table": titles[at]} for at in usable))
    frame, about = frames[chosen[0]], titles[chosen[0]]
    title = (_text(root, "TableName") or name) + f": {about}" * (len(titles) > 1)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    maker, kind = _text(root, "ProviderName") or "its publisher", _text(root, "ContentType")
    prose = f"{about}\n{_text(root, 'TableDescription')}"
    return Xtbml(name, frame, prose, title=title, maker=maker, content=kind)


def _text(element: Element, tag: str) -> str:
    return (element.findtext(f".//{{*}}{tag}") or "").strip()


def _cells(name: str, table: Element) -> pd.DataFrame:
    axes = []
    for axis in table.iterfind(".//{*}AxisDef"):
        word = re.sub(r"\W", "", _text(axis, "AxisName") or axis.get("id", "")).lower()
        axes.append(next((dim for dim, form in _AXES.items() if re.fullmatch(form, word)), word))
    rows = [
        [*[axis.get("t")] * (len(axes) > 1), cell.get("t"), (cell.text or "").strip() or "nan"]
        for axis in table.iterfind("{*}Values/{*}Axis")
        for cell in axis.iterfind(".//{*}Y")
    ]
    try:
        if float(_text(table, "ScalingFactor") or 0):
            raise ValueError("it has a scaling factor")
        if not rows or len(rows) > 10**5 or len(set(axes)) < len(axes):
            raise ValueError(f"it has {len(rows):,} of them, by {listing(axes)}")
        return pd.DataFrame(rows, columns=[*axes, "value"]).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values in {name} cannot be read: {error}.") from None
