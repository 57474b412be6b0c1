"""From the text above a column to its quantity and unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from vadose.readers.layout import vocabulary as words
from vadose.readers.layout.vocabulary import ALIASES, DIMENSIONS, UNITS

_GREEK = {"θ": "theta", "ψ": "greekpsi", "ρ": "rho", "γ": "gamma", "φ": "phi", "δ": "delta"}
_GREEK |= {"α": "alpha", "λ": "lambda", "σ": "sigma"}
_LETTERS = {ord(case): f" {name} " for letter, name in _GREEK.items() for case in (letter, letter.upper())}
_LETTERS |= {ord("μ"): "u", ord("Μ"): "u", ord("ß"): "ss"} | dict.fromkeys(range(0x300, 0x370), "")
_TOKEN = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?|%")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNIT_FILLERS = re.compile(
    r"\b(h 2 o|of|water|per|by|wc|ws|log 10|log|lg)\b|(?<=m)h 2 o\b|^in (?=[a-z%]{2}|[m%])"
)
_PAIR = re.compile(r"(\w+)-(\w+)\s*\((\1|\2)\)")  # "h-K(K)": the K column of the table of K against h
_SCALE = re.compile(r"(?<![a-z\d])(?<!log )(10 ?[\^⁻−-]|1e[+-]?\d)|[×*] ?10|(?<![a-z])x ?10|10[⁰¹²³⁴-⁹]")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})")
_ANGLE = re.compile(r"[°º'′’]|\bdeg", re.I)  # phi is then a friction angle
_INVERSE = re.compile(r"^[(\[]?1 ?/|(?<=[ma])\^?(-1|⁻¹)[)\]]?$")  # as in 1/cm and kPa-1
_LONGEST = 120


@dataclass(frozen=True)
class Heading:
    """What a heading says. A `unit` that is not in the vocabulary is kept, to be refused if it is used."""

    text: str = ""
    quantity: str = ""
    unit: str = ""
    label: str = ""  # the words left over, which may name a sample
    branch: str = ""
    log: bool = False
    doubt: int = 0  # 0 for an exact match, 1 for a name among other words, 2 for a symbol among them
    chosen: bool = False  # by the user, with `columns`
    given: str = ""  # the heading that the user then gave it
    guessed: bool = False  # from its place, where the text is the name of a sample
    ruled_out: tuple[str, ...] = ()  # what the user said that no column holds, as with "k_sat="


def tokens(text: str) -> list[str]:
    """The words and numbers of `text`, without accents and with Greek letters spelled out."""
    return _TOKEN.findall(unicodedata.normalize("NFKD", text).translate(_LETTERS))


def unit_key(text: str) -> str:
    """A unit as the vocabulary spells it: "cm H₂O" is "cm", and "m s⁻¹" is "ms1"."""
    return _UNIT_FILLERS.sub("", " ".join(tokens(text)).lower()).replace(" ", "")


def is_unit(text: str) -> bool:
    key = unit_key(_INVERSE.sub("", text[:_LONGEST]))
    return any(key in units for units in UNITS.values())


def branch_of(text: str) -> str:
    """ "drying" or "wetting" if `text` names just one of them."""
    found = {words.BRANCHES.get(token.lower(), "") for token in tokens(text[:_LONGEST])} - {""}
    return found.pop() if len(found) == 1 else ""


@lru_cache(maxsize=4096)
def parse(text: str) -> Heading:
    """Read a heading such as "Matric suction, ψ (kPa)" or "k_sat_m_s"."""
    text = " ".join(text.split())
    if len(text) > _LONGEST:
        return Heading(text[:_LONGEST])
    if pair := _PAIR.fullmatch(text):
        inner = parse("theta" if pair[3] == "t" else pair[3])
        return replace(inner, text=text, label=f"{pair[1]}-{pair[2]}")
    outside, brackets = tokens(_BRACKETS.sub(" ", text)), _BRACKETS.findall(text)
    if brackets and "".join(outside).lower() in ("log", "log10", "lg"):  # "log10(h) [cm]"
        outside, brackets = [*outside, *tokens(brackets[0])], brackets[1:]
    alias, rest = _find_name(outside)
    if not alias:
        alias, rest = _find_name([word for token in outside for word in _CAMEL.split(token)])
    if not alias or ALIASES[alias] == ["name"]:
        alias, rest = _imply_name(outside, brackets) or (alias, rest)
    if not alias:
        return Heading(text, label=text, branch=branch_of(text))
    options = [_complete(text, alias, quantity, rest, brackets) for quantity in ALIASES[alias]]
    capital = bool(outside) and len(alias) == 1 and outside[0] == alias.upper()
    best = max(options[::-1] if capital else options, key=lambda each: each.unit in units_of(each.quantity))
    if capital and rest and best.doubt and best.unit in ("", "%"):  # "S1" and "W3" are samples
        return Heading(text, label=text, branch=best.branch)
    return best


def units_of(quantity: str) -> dict[str, float]:
    """The units that a quantity may come in."""
    own = UNITS.get(DIMENSIONS.get(quantity, ""), {})
    return own | UNITS["mass"] if quantity in ("retained", "passing") else own


def _find_name(found: list[str]) -> tuple[str, list[str]]:
    """The longest name among the tokens, and the other tokens. A symbol counts only if it comes first."""
    low = [token.lower() for token in found]
    skipped = (*words.FILLERS, *words.BRANCHES, "log", "lg", "10", "%")
    first = next((i for i, token in enumerate(low) if token not in skipped), 0)
    matches = []
    for i in range(len(low)):
        for j in range(i + 1, min(i + 4, len(low)) + 1):
            alias = "".join(low[i:j])
            if alias in ALIASES and (len(alias) > 2 or i <= first):
                measured = bool(DIMENSIONS[ALIASES[alias][0]])
                weak = alias in ("weight", "unit", "units", "volumetric", "gravimetric", "sieve")
                rank = not weak and (ALIASES[alias] == ["other"] or (measured and len(alias) > 2))
                rest = " ".join(low[:i] + low[j:])  # "theta_m3_m3" is not theta_m with something after it
                whole = not rest or unit_key(rest) in units_of(ALIASES[alias][0])
                matches.append((whole, rank, measured or not weak, len(alias), -i, j, alias))
    if matches:
        *_, i, j, alias = max(matches)
        return alias, found[: -i or 0] + found[j:]
    for cut in range(3, len(low[0]) if low else 0):  # run together, as in "SuctionkPa"
        if (alias := low[0][:cut]) in ALIASES and low[0][cut:] in units_of(ALIASES[alias][0]):
            return alias, [found[0][cut:], *found[1:]]
    return "", found


def _imply_name(outside: list[str], brackets: list[str]) -> tuple[str, list[str]] | None:
    """The name that stands in brackets, or that a unit leaves no doubt about."""
    for part in brackets:
        if (key := "".join(tokens(part)).lower()) in ALIASES and len(key) > 1 and not is_unit(part):
            return key, outside
    for key in map(unit_key, [" ".join(outside), *brackets]):
        if key in words.VOLUME_UNITS:
            return "theta", outside
        if key == "pf":
            return key, outside
    if [word.lower() for word in outside[:1]] == ["matric"]:
        return "suction", outside[1:]
    alone = unit_key(" ".join([*outside, *brackets]))
    return ("suction", outside) if alone in UNITS["suction"] and alone not in UNITS["size"] else None


def _complete(text: str, alias: str, quantity: str, rest: list[str], brackets: list[str]) -> Heading:
    """The heading of a known quantity, from what stands beside its name."""
    units = units_of(quantity)
    unit = next((key for key in map(unit_key, brackets) if key in units), "")
    remarks = [token for part in brackets if unit_key(part) not in units for token in tokens(part)]
    every = {token.lower() for token in (*rest, *tokens(" ".join(brackets)))}
    beside, rest = _take_unit(rest, units)
    unit = "pf" if alias == "pf" else unit or beside
    if quantity == "water_content" or quantity in ("moisture", "gravimetric"):
        if unit in words.MASS_UNITS or every & words.MASS_WORDS:
            quantity = "gravimetric"
        elif unit in words.VOLUME_UNITS or every & {*words.VOLUME_WORDS, "theta"}:
            quantity = "water_content"
    rest, remarks = _meaningful(rest, quantity), _meaningful(remarks, quantity)
    if {token.lower() for token in rest + remarks} & words.NOT_MEASURED or "min" in every - {unit[-3:]}:
        return Heading(text, "other")
    if quantity == "porosity" and alias == "phi" and _ANGLE.search(text):
        return Heading(text, "other")
    label = " ".join(rest + remarks)
    plain = DIMENSIONS[quantity] in ("", "ratio", "share")
    doubt = 0 if not label else 2 if len(alias) <= 2 and (rest or plain) else 1
    if units and (_SCALE.search(text.lower()) and alias != "d10") and "log" not in every:
        unit = text  # a power of ten may multiply the unit or the values
    elif remarks and not unit and not plain:
        unit = " ".join(remarks)
    log = bool(every & {"log", "lg"}) and unit != "pf"
    return Heading(text, quantity, text if "ln" in every else unit, label, branch_of(text), log, doubt)


def _take_unit(rest: list[str], units: dict[str, float]) -> tuple[str, list[str]]:
    """The longest unit that ends or starts `rest`, and what is left."""
    for count in range(min(len(rest), 7), 0, -1):
        for part, left in ((rest[-count:], rest[:-count]), (rest[:count], rest[count:])):
            if (key := unit_key(" ".join(part))) in units:
                return key, left
    return "", rest


def _meaningful(found: list[str], quantity: str) -> list[str]:
    """`found` without fillers, and without another name for the same quantity."""
    idle = {*words.FILLERS, *words.BRANCHES, *words.VOLUME_WORDS, *words.MASS_WORDS, "log", "lg"}
    if found and found[0].lower() in ("log", "lg") and found[1:2] == ["10"]:
        found = found[2:]
    kin = words.WATER if quantity in words.WATER else (quantity,)
    for candidate in (found, found := [token for token in found if token.lower() not in idle]):
        key = "".join(candidate).lower()
        if any(each in kin for each in ALIASES.get(key, ())) and (len(key) > 1 or key.islower()):
            return []
    return found
