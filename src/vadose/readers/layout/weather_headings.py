"""What people call the columns of a weather file, and the units of its amounts."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from vadose.readers.layout.column_search import Vocabulary
from vadose.readers.layout.headings import Heading, tokens

AMOUNTS = ("rain", "evaporation", "transpiration")

# The words of a heading that name each quantity, in order of precedence. The second pattern holds the names
# that are less sure, and that yield to a column with one of the first.
_NAMES = {
    "evaporation": (
        r"\b(evap\w*|verdunstung|verdamping|makkink|penman)|^(p?et|pe|e|ep|epot|et[oprc]|pev)\b",
        r"\b(p?et|et(ref|pot|sz|os|rs|[opr])|(ref|pot)et|eref|etp(mon|grille)|rsoil|potevap\w*)\b|verdunstung",
    ),
    "transpiration": (r"\btransp\w*|^(pt|tp|tpot)\b", r"^rroot\b"),
    "rain": (
        r"\b(rain\w*|prec\w*|prcp|ppt|niederschlag\w*|neerslag|pluie|lluvia|chuva|regen)\b|^(p|pr|rr)\b",
        r"^(rsk|rrr|pcp|nederbord\w*|nedbør\w*|pioggia)\b",
    ),
    "date": (
        r"^(\w+ )?(date|datum|fecha|data|datetime|date time|timestamp|yyyymmdd)\b",
        r"^((yy)+(mmdd(hh(mm)?)?|ddd)|(year|yr) ?doy|dato|dates)\b",
    ),
    "year": (r"^(year|yr|yyyy|jahr)$", r"^(yy|annee|ano|anno|jaar|an)$"),
    "month": (r"^(month|mo|mon|mm|monat)$", r"^(mnth|mth|mois|mes|mese|maand)$"),
    "day": (r"^(day|dy|dd|tag)$", r"^(jour|dia|giorno|dag|days|day (no|number)|tatm|t(ime)? (d|days?))$"),
    "day_of_year": (r"^(doy|yday|day of year|julian day)$", r"^(jday|julian|jul|day of the year|dayofyear)$"),
    "hour": (
        r"^(hour|hr|hh|time|uhrzeit|zeit|heure|hora)( utc| local)?$",
        r"^(hours|hhmm|uur|stunde|(hour|time) (lst|[a-z]{1,2}[sd]t|gmt|cet|h|hours|hh mm( ss)?|hhmm))$",
    ),
    "minute": (r"^(minute|minutes)$", r"^(min|mi|mn)$"),
}
# With one of these words, a column is about the quantity but does not hold its amounts.
_ABOUT = re.compile(
    r"\b(flag|qc|quality|attributes?|code|type|duration|days|prob\w*|max\w*|actual|cum\w*|accum\w*|pa|[hk]pa"
    r"|hours h|period over|source)\b"
)
_PROSE = 12  # more words than a heading has

_MM = {
    "mm": 1.0,
    "millimet": 1.0,
    "cm": 10.0,
    "centimet": 10.0,
    "m": 1e3,
    "met": 1e3,
    "in": 25.4,
    "inch": 25.4,
}
_SECONDS = {
    word: seconds
    for words, seconds in {
        "s sec second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours hourly std stunde heure hora uur": 3600,
        "d day days daily tag j jour dia dag giorno": 86400,
        "week weekly wk woche": 604_800,
        "month monthly mo mon monat mois mes": 2_629_800,
        "a y yr year yearly annual jahr an": 31_557_600,
    }.items()
    for word in words.split()
}
_SCALES = {
    0.1: r"0\.1|1/10(?:ths?)?|10ths?|tenths?|zehntel|dixiemes?|decimas?|tienden?",
    0.01: r"0\.01|1/100(?:ths?)?|100ths?|hundredths?",
    1.0: r"1(?:\.0)?",
}
_TIME = "|".join(sorted(_SECONDS, key=len, reverse=True))
_UNIT = re.compile(
    r"(?P<minus>(?<=[(\[])-)?"
    rf"(?<![a-z\d./])(?:(?P<scale>{'|'.join(_SCALES.values())}) ?(?:(?:of|de|an?) )*)?"
    r"(?P<length>(?:milli|centi)?met(?=er|re)|mm|cm|m|inch|in)(?:e[rs]s?|res?)?(?![a-z])"
    r"(?: ?/ ?(?P<divisor>10|100)(?![\d.]| ?[a-z]))?"
    r"(?:(?: ?/ ?| per | pro | par | por |[ .*·]+)"
    rf"(?P<count>\d+)? ?(?P<time>{_TIME})(?![a-z])(?: ?\^?-? ?1\b)?)?"
)
_SPELLINGS = {
    r"(?<=\d),(?=\d)": ".",
    r"\*\*": "^",
    r"\b(kg|l)(?: ?/ ?| per |[ .*·]*)m ?\^?-? ?2(?!\d)": "mm",
    r"\bin (?=mm|cm|m\b|met|milli|centi|inch|\d|tenth|hundredth)": "",
    r" ?(of water( equivalent)?|h2o|(/ ?|per )(time ?step|step|interval|ts|dt))\b": "",
    r"\b(et ?0|ev ?24)": "et",
}
# What is left of a heading beside its unit, which stands as @, and could still change that unit.
_CHANGES = re.compile(
    r"@ ?(/|\^|-? ?[123]\b(?![.:])|(per|pro|par|por)\b)|(/|\d) ?@|@[^()\[\]]*[a-z]\^?-[123]\b"
    r"|(\bx|[*×/^]) ?[\d.]|\d ?(x\b|[*×^])|\de[-+]?\d"
    r"|[@(\[][^()\[\]]*(?<![\d.:-])(10+|0\.0*1)(?![\d.:-])"
    r"|\b(tenth|hundredth|thousandth|zehntel|hundertstel|dixieme|centieme|decim|tiende|\d+ths?\b|scaled|log)"
)
_PERIOD = re.compile(
    r"(?<![a-z\d.:-])(?:(?P<count>\d+) ?-?(?P<unit>min|minutes?|h|hrs?|hours?|d|days?)"
    r"|(?P<word>hourly|daily|weekly|monthly|yearly|annual)|per (?P<per>hour|day|week|month|year))(?![a-z])"
)
_RATE = re.compile(r"\b(rate|intensit\w*|flux)\b")


class Unit(NamedTuple):
    """The unit of amounts of water."""

    text: str
    mm: float  # in one unit
    seconds: float | None  # if it is a rate: the time in which that falls


class UnclearError(ValueError):
    """A heading says something of its unit that is not understood."""


@lru_cache(maxsize=4096)
def parse(text: str) -> Heading:
    """Read a heading such as "Precipitation (mm/day)" or "ETref"."""
    text = " ".join(text.split())
    words = " ".join(tokens(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:120]))).lower()
    for doubt in (0, 1):
        for quantity, patterns in _NAMES.items():
            if not re.search(patterns[doubt], words):
                continue
            if _ABOUT.search(words) and (quantity in AMOUNTS or quantity == "date"):
                return Heading(text, "other")
            if quantity == "date" and words.endswith((" end", " ende")):
                doubt = 1
            if words.count(" ") >= _PROSE:
                doubt = 2
            unit = _UNIT.search(_plain(text)) if quantity in AMOUNTS else None
            return Heading(text, quantity, unit[0] if unit else "", doubt=doubt)
    return Heading(text[:120])


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_plain(text).strip("()[] ")))


def unit_in(text: str, seconds: float) -> Unit | None:
    """The unit that a heading gives its amounts in intervals of so many `seconds`, or None if it gives none.

    Any word beside the unit that could change it raises an `UnclearError`.
    """
    plain = _plain(text)
    found = list(_UNIT.finditer(plain))
    bracketed = [each for each in found if re.search(r"[(\[][^()\[\]]*$", plain[: each.start()])]
    found = bracketed or found
    if len({each[0] for each in found}) > 1 and not bracketed:  # "rain in gauge A mm"
        found = [each for each in found if each[0] != "in"]
    unit = _read(found[0]) if found else None
    if any(_read(each)[1:] != _read(found[0])[1:] for each in found):
        raise UnclearError
    rest = plain
    for each in reversed(found):
        rest = rest[: each.start()] + "@" + rest[each.end() :]
    is_rate = bool(unit and unit.seconds)
    for period in _PERIOD.finditer(rest):  # "daily rain" in an hourly file may be a running total
        length = int(period["count"] or 1) * _SECONDS[period["unit"] or period["word"] or period["per"]]
        if length != seconds and not is_rate:
            raise UnclearError
    if _CHANGES.search(_PERIOD.sub("", rest)) or (_RATE.search(rest) and not is_rate and seconds != 86400):
        raise UnclearError
    if unit is None and re.search(r"[(\[][^()\[\]]*[/%]", rest):  # such as W/m2
        raise UnclearError
    return unit


def _read(unit: re.Match[str]) -> Unit:
    scale = next(size for size, pattern in _SCALES.items() if re.fullmatch(pattern, unit["scale"] or "1"))
    mm = scale * _MM[unit["length"]] / int(unit["divisor"] or 1)
    seconds = int(unit["count"] or 1) * _SECONDS[unit["time"]] if unit["time"] else None
    if seconds is not None and not 0 < seconds <= 86400:  # a month has no fixed length
        raise UnclearError
    return Unit(unit[0], -mm if unit["minus"] else mm, seconds)


def _plain(text: str) -> str:
    """`text` in lower case, with one spelling for each part of a unit."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", text[:240])
    text = unicodedata.normalize("NFKD", text).lower().replace("−", "-").replace("⁄", "/")
    text = " ".join("".join(each for each in text if not unicodedata.combining(each)).split())
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


# No kinds of unit are declared, so that a title is never joined to the headings below it for naming one.
WEATHER = Vocabulary(parse, is_unit, dict.fromkeys(_NAMES, ""))
