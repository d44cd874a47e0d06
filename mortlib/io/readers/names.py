"""What people call the columns, the sexes and the totals."""

import re

_ROLES = {
    "age": "age|ages|x|agegroup|agegroups|ageband|agerange|ageyears|ageinyears|ageyear",
    "year": "year|years|yr|period|calendaryear|yearofdeath|time",
    "sex": "sex|gender",
    "cause": "cause|causes|causeofdeath|cod",
    "education": "education|educationlevel|educ|edu",
    "deaths": "(numberof|total|n)?deaths?(counts?|n)?|dx|dxt|d",
    "exposures": "(central)?exposures?(torisk|personyears)?|exposedtorisk|personyears"
    "|(midyear)?population(size)?|pop|ext|e",
    "rates": r"(central|crude)?(death|mortality)?rates?(per\d+k?)?|mx|mxt|m",
    "quantity": "measure|quantity|variable",
    "unnamed": "value|count|counts|number|n",
}
_SEXES = {
    "female": "f|female|females|woman|women|w",
    "male": "m|male|males|man|men",
}
_TOTALS = (
    "(grand|sub)?totals?|tot|t|b|both(sexes)?|persons|all(ages|causes?|sexes|years|levels|groups)?"
)
_UNKNOWN = "ns|notstated|unknown|unk|unspecified|u"


def simplify(text: str) -> str:
    """Lower-case letters and digits only, so that spellings of a name compare equal."""
    return re.sub(r"[\W_]", "", text.lower())


def _match(text: str, patterns: dict[str, str]) -> str | None:
    name = simplify(text)
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, name)), None)


def role(header: str) -> str | None:
    """What a column holds, going by its header."""
    return _match(header, _ROLES)


def sex(label: str) -> str | None:
    """``"female"`` or ``"male"``, however it is written."""
    return _match(label, _SEXES)


def is_total(label: str) -> bool:
    """Whether a label stands for the sum of the others."""
    return bool(re.fullmatch(_TOTALS, simplify(label)))


def is_unknown(label: str) -> bool:
    """Whether a label says that the age or sex was not recorded."""
    return bool(re.fullmatch(_UNKNOWN, simplify(label)))


def quantity_in(text: str) -> str | None:
    """Whether a title or a file's name announces deaths, exposures or rates, and only one."""
    words = text.lower()
    if re.search(r"(?<![a-z])(rates?|mx)(?![a-z])", words):
        return "rates"
    deaths, exposures = "death" in words, bool(re.search("exposure|population", words))
    return None if deaths == exposures else "deaths" if deaths else "exposures"
