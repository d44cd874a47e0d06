"""What a label, a column's heading or a title says about the numbers under it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from mortlib.readers import intervals, names

LIFE_TABLE, OTHER = "life table", "other"
TOTAL, UNKNOWN = "total", "unknown"

_DEATHS = r"deaths?|gestorbene|sterbef\w+|todesf\w+|deces|defunciones|muertes|fallecidos"
_EXPOSURES = r"exposures?|populations?|popn?|person years|bev\w{1,2}lkerung\w*|einwohner|poblacion"
_RATES = r"(death)?rates?|mx|rt|sterberaten?|sterbeziffern?|taux|tasas?"
_PER = r"(?:per|je|pour|por)[ _]?(?:(1[,. ']?0{2}[,. ']?(?:0+[,. ']?)*)(k?)|(1|10|100) ?k|thousand)"
_LIFE_TABLE = (
    r"n?[lqp] ?x|probab\w+|prob(death|surv)|survivors|surviving|life expectancy|lifexp"
    r"|expectation of life|\w*wahrscheinlichkeit\w*|uberlebende|survivants|supervivientes"
)
_NOT_COUNTS = (
    r"per ?cent\w*|pct?|prozent|pourcentage|porcentaje|shares?|proportion|ratio|rank|index|log"
    r"|standard\w*|std|adjusted|expected|fitted|predicted|excess|cumulative|change|median"
    r"|lower|upper|ci|se|error|confidence|density|growth|id|code"
)
_THOUSANDS = (
    r"thousands?|ths|tausend|milliers|en miles|\(miles\)|['(]000s?\b|(?:\(|in )1[ ,.]?000\b"
)
_MILLIONS = r"(?<!\d )(?<!per )(?:millions?|millionen|mio|millones)"
_MULTIPLES = {_THOUSANDS: 1e3, _MILLIONS: 1e6, "^hundreds$": 1e2, "^tens$": 10.0}
_DIVISOR = re.compile(
    r"(?:per|je|pour|por|[×*]|\bx(?= ?1))[ _]?(1(?:[,.' ]?0){2,}|10*(?=k))(k?)"
    r"|(?<![\d,.])(1(?:[,.' ]?0){2,})[ *×_]*n?[qm](?![a-w])"
)
_FRACTIONS = {
    "‰|per thousand|per ?mille|promille|pour mille|por mil": 1e-3,
    "per million": 1e-6,
    # A number before it is some other rate, such as one of interest.
    r"(?<!\d)(?<!\d )(?:%|per ?cent(?:age)?|pct|prozent|pour ?cent)": 1e-2,
}
_YEAR = r"(?<![\d,.])(?:\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4}|\d{4}(?: ?[-–] ?\d{4})?)(?!\d)"

# How far an exact age lies, on average, past a whole age of each kind.
YEARS_PAST = {"nearest birthday": 0.0, "last birthday": 0.5, "next birthday": -0.5}


@dataclass
class Heading:
    """A column of numbers: its labels by dimension, its quantity, and any words left over."""

    labels: dict[str, str] = field(default_factory=dict)
    quantity: str | None = None
    scale: float = 1.0
    rest: str = ""
    doubt: int = 3


@lru_cache(4096)
def kind(label: str) -> str | None:
    """Whether a label is a sex, a year, an age, a total or unknown."""
    if not label or len(label) > 80:
        return None
    if names.sex(label):
        return "sex"
    if intervals.date(label):
        return "year"
    for dim, read in (("year", intervals.year_interval), ("age", intervals.age_interval)):
        with suppress(ValueError):
            read(label)
            return dim
    if intervals.is_open_class(label):
        return "age"
    return TOTAL if names.is_total(label) else UNKNOWN if names.is_unknown(label) else None


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(names.words(text))))


def quantity_in(text: str) -> str | None:
    """Whether a title or a sheet's name announces deaths, exposures or rates, and only one."""
    if re.search(_PER, names.fold(text)):
        return "rates"
    if _has(_RATES, text):
        return None if _has(r"deaths and \w* ?rates", text) else "rates"
    deaths, exposures = (
        _has(pattern, text) or any(stem in text.lower() for stem in stems)
        for pattern, stems in ((_DEATHS, ["death"]), (_EXPOSURES, ["exposure", "population"]))
    )
    return None if deaths == exposures else "deaths" if deaths else "exposures"


def measure(text: str) -> str | None:
    """What a heading or a row's label says its numbers are, which may be none of ours."""
    if (role := names.role(text)) in names.COUNTS:
        return role
    if _has(_LIFE_TABLE, text):
        return LIFE_TABLE
    if _has(_RATES, text) and _has(_DEATHS, text) and not _has(_NOT_COUNTS, text):
        return quantity_in(text)
    if "%" in text or _has(_NOT_COUNTS, text) or names.is_average(text):
        return OTHER
    return quantity_in(text)


def scale_in(text: str, quantity: str | None) -> float:
    """What the numbers must be multiplied by: "per 100,000" for rates, or "thousands"."""
    folded = names.fold(text)
    if quantity == "rates" and (match := _DIVISOR.search(folded)):
        digits = re.sub(r"\D", "", match[1] or match[3])
        return 1 / (max(float(digits), 1) * (1000 if match[2] else 1))
    words = _FRACTIONS if quantity == "rates" else _MULTIPLES
    return next(
        (n for w, n in words.items() if re.search(rf"(?<![a-z])(?:{w})(?![a-z])", folded)), 1
    )


def sexes_in(text: str) -> set[str]:
    """The sexes that a title names in full."""
    words = names.words(re.sub("(?i)isle of man", "", text))
    return {sex for word in words if len(word) > 1 and (sex := names.sex(word))}


def age_basis(text: str) -> str:
    """Whether a heading or a title counts ages by the last birthday or the next, if it says."""
    words = " ".join(names.words(text))
    found = re.findall(r"\b(?:age (?:at )?(last|next|nearest)|a(l|n)b\b)", words)
    ways = {word or {"l": "last", "n": "nearest"}[letter] for word, letter in found}
    return f"{ways.pop()} birthday" if len(ways) == 1 else ""


def years_in(text: str) -> list[str]:
    """The years or periods that a title names."""
    return [label for label in dict.fromkeys(re.findall(_YEAR, text)) if kind(label) == "year"]


def heading(levels: Sequence[str], letters: bool) -> Heading:
    """Read a column's heading, from the top row down. With ``letters``, M and F are sexes."""
    found, rest = Heading(), []
    for level in levels:
        label = re.sub(r"^X(?=\d)", "", level)  # R writes 1999 as X1999
        dim, (role, doubt) = kind(label), names.ranked_role(level)
        if dim == "sex" and len(names.bare(label)) == 1 and not letters:
            dim = None
        if letters and names.is_total(label, "sex"):
            dim = TOTAL
        if dim in names.KEYS and dim not in found.labels:
            found.labels[dim] = label
        elif dim in (TOTAL, UNKNOWN):
            rest.append(dim)
        elif role in names.COUNTS:
            found.quantity = role if role != "unnamed" else found.quantity or role
            found.doubt = doubt
        elif role not in names.KEYS:
            rest.append(_take_apart(level, found, letters))
    found.rest = (
        TOTAL if {*rest} - {""} == {TOTAL, UNKNOWN} else " ".join(dict.fromkeys(filter(None, rest)))
    )
    found.scale = scale_in(" ".join(levels), found.quantity)
    return found


def _take_apart(text: str, found: Heading, letters: bool) -> str:
    """Note what a heading such as ``Males 2020`` or ``DeathMale`` says; return the rest."""
    said = measure(text)
    if said in ("deaths", "exposures", "rates", LIFE_TABLE, OTHER):
        found.quantity = said
    text = re.sub(rf"(?i){_PER}|(?<![a-z])(?:in )?(?:{_THOUSANDS}|{_MILLIONS})(?![a-z])", " ", text)
    if len(years := years_in(text)) == 1 and "year" not in found.labels:
        found.labels["year"], text = years[0], text.replace(years[0], " ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])_|_(?=[^\W\d])|[(),]", " ", text)
    kept = []
    for word in text.split():
        if (letters or len(word) > 1) and names.sex(word) and "sex" not in found.labels:
            found.labels["sex"] = word
        elif not re.fullmatch(
            f"{_DEATHS}|{_EXPOSURES}|{_RATES}|mortality|number|count|anzahl|", names.simplify(word)
        ):
            kept.append(word)
    rest = " ".join(kept).strip(" _-")
    if kind(rest) == "age" and "age" not in found.labels:
        found.labels["age"] = rest
        return ""
    return "" if rest == "of" else str(kind(rest)) if kind(rest) in (TOTAL, UNKNOWN) else rest
