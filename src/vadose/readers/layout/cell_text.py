"""From the text of a cell to a number, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable

from vadose.errors import InputError
from vadose.readers.layout.headings import is_unit, unit_key
from vadose.readers.layout.vocabulary import MESHES

_BLANK = re.compile(
    r"[-–—_=:?.*/ ]*|#?n[./]?a\.?|nan|null|none|n[./]?[dptv]\.?|non[- ]?plastic|missing", re.I
)
_RAISED = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>\d+(?:[.,]\d+|[ '’]\d{3})*[.,]?|[.,]\d+)"
    r"(?:(?:[eEdD]| ?[x×*·] ?10\^?(?=[+-]|(?<=\^)))(?P<power>[+-]?\d{1,3}))? ?(?P<unit>[^\d.,^/+-].*)?"
)
_WRITTEN = {  # by decimal mark: whole part, with or without groups of thousands, and decimals
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(?:[, '’]\d{3})+)(?:\.(\d*))?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,(\d*))?"),
}
_MESH = re.compile(r"(?:#|no\.?|n°) ?(\d+)", re.I)
_INCHES = re.compile(r'(?:(\d+)[ -])?(\d+(?:\.\d+)?)(?:/([1-9]\d*))? ?(?:"|”|in\.?|inch)')


class AmbiguousError(InputError):
    """A number such as 1,234, whose value depends on a decimal mark that is not known."""


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return not text or bool(_BLANK.fullmatch(text))


def readings(text: str) -> tuple[dict[str, float], str]:
    """The value of a cell under each decimal mark that makes sense of it, and the unit typed beside it."""
    if len(text) > 60:
        return {}, ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", text))
        text = text.replace("−", "-").replace("–", "-")
    match = _NUMBER.fullmatch(text)
    if not match or (match["unit"] and not is_unit(match["unit"])):
        return {}, ""
    values = {}
    for mark, pattern in _WRITTEN.items():
        if parts := pattern.fullmatch(match["digits"]):
            whole = "".join(filter(str.isdigit, parts[1]))
            values[mark] = float(f"{match['sign']}0{whole}.{parts[2] or 0}e{match['power'] or 0}")
    if match["power"] and len(set(values.values())) > 1:  # 1.234E-5 has no thousands
        values = {mark: value for mark, value in values.items() if mark in match["digits"]}
    return values, unit_key(match["unit"]) if match["unit"] else ""


def is_number(text: str) -> bool:
    return bool(readings(text)[0])


def number(text: str, mark: str) -> tuple[float, str] | None:
    """The value and unit of a cell: NaN if it is blank, and None if it is not a number."""
    values, unit = readings(text)
    if not values:
        return (math.nan, "") if is_blank(text) else None
    if len(set(values.values())) > 1 and not mark:
        raise AmbiguousError(f"could be {values[',']:g} or {values['.']:g}")
    return values.get(mark, next(iter(values.values()))), unit


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    found = (readings(text)[0] for text in set(texts) if "," in text or "." in text)
    return {mark for values in found if len(values) == 1 for mark in values}


def sieve(text: str) -> float | None:
    """The opening in mm of a sieve named as "No. 200", "#4" or '3/8"'."""
    if len(text) > 20:
        return None
    if mesh := _MESH.fullmatch(text):
        return MESHES.get(int(mesh[1]))
    if inches := _INCHES.fullmatch(text):
        return 25.4 * (int(inches[1] or 0) + float(inches[2]) / int(inches[3] or 1))
    return None
