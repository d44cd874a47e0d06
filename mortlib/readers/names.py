"""What people call the columns, the sexes and the totals."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from mortlib.labels import listing

KEYS = ("cause", "sex", "education", "age", "year")
COUNTS = ("deaths", "exposures", "rates", "unnamed")


def _any_of(patterns: dict[str, str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?P<{key}>{pattern})" for key, pattern in patterns.items()))


_ROLES = _any_of(
    {
        "age": "age|ages|x|agegroup|agegroups|ageband|agerange|ageyears|ageinyears|ageyear",
        "year": "year|years|yr|period|calendaryear|yearofdeath|time",
        "sex": "sex|gender",
        "cause": "cause|causes|causeofdeath|cod",
        "education": "education|educationlevel|educ|edu",
        "deaths": "(numberof|total|n)?deaths?(counts?|n)?|dths|dx|dxt|d",
        "exposures": "(central)?exposures?(torisk|personyears)?|exposedtorisk|personyears"
        "|(midyear)?population(size)?|pop|ext|e",
        "rates": r"(central|crude)?(death|mortality)?rates?(per\d+k?)?|mx|mxt|m",
        "quantity": "measure|quantity|variable",
        "unnamed": "value|count|counts|number|n",
    }
)
# Statistics offices' words, and other languages'. They yield to those above.
_OFFICE_ROLES = _any_of(
    {
        "age": "agegrp|ageclass|ageat(timeof)?death|singleyearofage"
        "|alter(sjahre?|sgruppen?|sklassen?)?"
        "|(groupe|classe|tranche)s?dages?|ageaumomentdudeces|edad(simple|es)?|gruposdeedad"
        "|grupodeedad"
        "|alder|eta|idade|leeftijd|a[nl]b|(attained|exact)age|age(last|next|nearest)(birthday)?"
        "|vollendetesalter",
        "year": "refdate|timeperiod|referenceperiod|calendaryears|jahre?|zeit|stichtag|annees?"
        "|periode(dereference)?|anos?|periodo|anno|ar|jaar",
        "sex": "geschlecht|sexe|genre|sexo|sesso|kon|kjonn|geslacht",
        "cause": r"causesofdeath|underlyingcause(ofdeath)?|icd\d*|todesursachen?"
        "|causes?de(deces|mort)"
        "|causas?(demuerte|dedefuncion)?",
        "deaths": "gestorbene|sterbefa?e?lle|todesfa?e?lle|(nombrede)?deces|nbdec|defunciones"
        "|muertes"
        "|fallecidos|decessi|obitos",
        "exposures": "popn|bevo?e?lkerung(sstand)?|einwohner|poblacion|popolazione|populacao",
        "rates": "nmx|sterberaten?|sterbeziffern?|taux(demortalite)?|tasas?(demortalidad)?",
        "quantity": "characteristics|caracteristiques|element|indicator|indicde|statistic"
        "|measurename|valuevariablelabel",
        "unit": "units?|uom|unitofmeasure|unitmeasure|unitedemesure|valueunit|einheit|scalarfactor"
        "|facteurscalaire|metric(name)?|unitmult(iplier)?",
        "flag": "(obs)?(flags?|status)|statut|valueq",
        "unnamed": r"obsvalue|observation(value)?|val|v4\d|nr|anzahl|wert|valeur|nombre|valor"
        "|numero",
    }
)
_SEXES = _any_of(
    {
        "female": "f|females?|wom[ae]n|w|girls|weiblich(e[rs]?)?|frau(en)?|femmes?|feminin"
        "|mujer(es)?|femenino|kvinnor|kvinner|kvinder|femmine|mulheres|vrouwen",
        "male": "m|males?|m[ae]n|h|boys|ma?e?nnlich(e[rs]?)?|mann|ma?e?nner|hommes?|masculino?"
        "|hombres?|varon(es)?|menn|maend|maschi|homens|mannen",
    }
)
_SUM = "(grand|sub)?totals?|tot|totale|totalt|ialt|insgesamt|zusammen|gesamt|ensemble"
_EVERY = (
    "all(ages|agegroups|causes?(ofdeaths?)?|sexes|genders|years|levels|groups|persons|people)?"
    "|both(sexes)?(combined)?|persons|unisex|alle(altersgruppen|todesursachen)?|beidegeschlechter"
    "|(les)?deuxsexes|tous(les)?ages|toutes(les)?causes(dedeces)?|ambos(sexos)?"
    "|todas(las)?(edades|causas)"
)
_TOTALS = f"({_SUM})({_EVERY}|sex|gender|age)?|{_EVERY}|a00[tuyz]\\d\\d({_SUM}|{_EVERY})|arvy"
_UNKNOWN = (
    "(age|alter|sex)?(ns|notstated|unknown|unk|unspecified|notspecified|unbekannt|ohneangabe"
    "|noindication|nondeclare|inconnu|noconsta|desconocid[oa])(age|sex)?|u"
)
_FOLDED = str.maketrans({"ß": "ss", "æ": "ae", "ø": "o", "’": "'"})


def fold(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.lower().translate(_FOLDED))
    return re.sub("[\u0300-\u036f]", "", letters)


def simplify(text: str) -> str:
    """Lower-case letters and digits only, so that spellings of a name compare equal."""
    return re.sub(r"[\W_]", "", fold(text))


def words(text: str) -> list[str]:
    """The folded words of ``DeathMale``, ``start_age`` and the like."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def bare(label: str) -> str:
    """A label without its notes in brackets, and without a lead-in such as ``Age at death,``."""
    label = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", label[:300]).strip()
    lead = r"(?i)^(?:[aâ]ge\b[^,\d]*,|(?-i:[A-Z_][A-Z_\d-]*):)\s*(?=\S)"
    return re.sub(lead, "", label)


def account(what: str, every: Collection[str], used: Collection[str]) -> str:
    """A note on which columns or sheets were used, and which were not."""
    taken, left = ([name for name in every if (name in used) is side] for side in (True, False))
    return f"{what} used: {listing(taken, 12)}." + f" Not used: {listing(left, 50)}." * bool(left)


def _match(text: str, patterns: re.Pattern[str]) -> str | None:
    match = patterns.fullmatch(simplify(text))
    return match.lastgroup if match else None


@lru_cache(4096)
def ranked_role(header: str) -> tuple[str | None, int]:
    """What a column holds, going by its header, and how doubtful that is, from 0 to 3."""
    if found := _match(header, _ROLES):
        return found, 2 if len(header) == 1 else 0  # R heads its row numbers "X"
    if header == "Ex":  # whereas ex is the expectation of life
        return "exposures", 1
    if found := _match(header, _OFFICE_ROLES):
        return found, 1
    # Brackets after a count may change its meaning, as in "Deaths (%)".
    unmarked = re.sub(r"(?<=\w{3})( \d)+$", "", bare(header))
    found = _match(unmarked, _ROLES) or _match(unmarked, _OFFICE_ROLES)
    return (found, 1) if found not in (None, *COUNTS) and len(unmarked) > 1 else (None, 3)


def role(header: str) -> str | None:
    """What a column holds, going by its header."""
    return ranked_role(header)[0]


@lru_cache(4096)
def sex(label: str) -> str | None:
    """``"female"`` or ``"male"``, however it is written."""
    return _match(bare(label), _SEXES) or _match(label, _SEXES)


def is_total(label: str, dim: str = "") -> bool:
    """Whether a label stands for the sum of the others. A lone letter does so only for sex."""
    if dim == "sex" and simplify(label) in ("t", "b"):
        return True
    # What is in brackets may narrow it, as in "All causes (except injuries)"; codes do not.
    if dim == "cause" and re.search(r"[(\[][^)\]]*[a-z]{3}", re.sub(r"note \d+", "", label)):
        return False
    return bool(re.fullmatch(_TOTALS, simplify(bare(label) or label)))


def is_unknown(label: str) -> bool:
    """Whether a label says that the age or sex was not recorded."""
    return bool(re.fullmatch(_UNKNOWN, simplify(bare(label) or label)))


def is_average(label: str) -> bool:
    """Whether a label among the ages is a summary, such as the median age."""
    return bool(re.match(r"(median|mean|average)age|age(median|moyen)|edadmedia", simplify(label)))
