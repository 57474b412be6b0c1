"""What people call the columns of temperature, radiation, humidity and wind, and their units."""

import re
import unicodedata
from typing import NamedTuple

from vadose.readers.layout.column_search import Vocabulary
from vadose.readers.layout.headings import Heading
from vadose.readers.layout.weather_headings import UnclearError, is_unit

# The codes of weather services and crop models, without their spaces.
_CODES = {
    "tmin": r"tn|tnk|tmin|mint|mintp|tasmin|tmmn|t2mmin",
    "tmax": r"tx|txk|tmax|maxt|maxtp|tasmax|tmmx|t2mmax",
    "temperature": r"t|tg|tm|tmk|ta|taf|tas|tavg|tave|tmean|meant|tair|airt|airtc|t2m",
    "dew_point": r"td|tdew|dewp|dewpt|d2m|t2mdew",
    "humidity": r"u|ug|um|upm|rh|rhum|rh2m|hurs|rhmean|rhavg|relhum",
    "humidity_min": r"un|rhmin|minrh",
    "humidity_max": r"ux|rhmax|maxrh",
    "vapour_pressure": r"vp|vpm|ea",
    "radiation": r"q|rs|rad|radn|srad|rsds|ssrd|swin|swinf|ghi|glot|allskysfcswdwn",
    "wind": r"fg|fh|fm|ffm|ws|wsf|u2|u10|ws2m|ws10m|wspd|wdsp|awnd|sfcwind",
    "daylength": r"dayl|daylength",
}
_WORDS = {
    "dew_point": r"\b(dew(/frost)? ?point|taupunkt)",
    "vapour_pressure": r"\bvap(ou?r)? pres",
    "humidity": r"\b(hum|humid\w*|rh|\w*feuchte)\b",
    "radiation": r"\b(rad|radiation|irradiance|solar|short ?wave|globalstrahlung)\b",
    "wind": r"\bwind",
    "temperature": r"\b(temp|\w*temperatur\w*)\b",
}
# With one of these words, a column holds something else.
_OTHER = re.compile(
    r"\b(flag|qc|quality|attributes?|code|source|time(?! of obs)|division in|range|std?|soil|ground|grass"
    r"|skin|water|sea|cm above|surface temp\w*|wet|apparent|chill|panel|logger|dir\w*|gusts?|vector"
    r"|component|net"
    r"|long ?wave|thermal|clear|diffuse|reflected|outgoing|upw\w*|up|uv\w*|par|top|toa|specific"
    r"|absolute|deficit|sw out"
    r"|saturat\w*|duration|extraterrestrial|bod\w*|\d+ ?cm)\b"
)
_LEAST = re.compile(r"\b(min|minimum|lowest|low)\b")
_GREATEST = re.compile(r"\b(max|maximum|highest|high)\b")
_AT_TEN_METRES = ("fg", "fh", "fm", "ffm", "sfcwind")  # as their services measure it

_AREA = r"[ /.*]*m ?\^?-? ?2"
# Each unit's name, its spellings, and its size in our unit. Radiation is in MJ/m² for each interval.
_UNITS = {
    "temperature": [
        ("°C", r"(deg(rees?)? ?|° ?|o)?c|celsius|centigrade", 1.0),
        ("°F", r"(deg(rees?)? ?|° ?|o)?f|fahrenheit", 1 / 1.8),
        ("K", r"(deg ?)?k|kelvins?", 1.0),
    ],
    "humidity": [("%", r"%|percents?|pct", 1.0), ("fractions", r"fraction", 100.0)],
    "vapour_pressure": [("kPa", "kpa", 1.0), ("hPa", "hpa|mbar|mb", 0.1), ("Pa", "pa", 1e-3)],
    "radiation": [
        ("MJ/m²", f"mj({_AREA})?", 1.0),
        ("kJ/m²", f"kj({_AREA})?", 1e-3),
        ("J/cm²", r"j[ /]*cm ?\^?-? ?2", 0.01),
        ("J/m²", f"j{_AREA}", 1e-6),
        ("kWh/m²", f"kw[ -]?hr?({_AREA})?", 3.6),
        ("Wh/m²", f"w[ -]?hr?({_AREA})?", 3.6e-3),
        ("kW/m²", f"kw{_AREA}", 1e-3),
        ("W/m²", f"w({_AREA}|/sq ?m)?", 1e-6),
        ("langleys", "ly|langleys?", 0.04184),
    ],
    "wind": [
        ("km/day", r"km(/| per | )?d(ay)?", 1 / 86.4),
        ("km/h", r"km(/| per | )?h(r|our)?|kph", 1 / 3.6),
        ("m/s", r"m(/| per | )?s(ec)?|mps|met(er|re)s per second", 1.0),
        ("mph", r"mph|mp/h|mi/h|miles per hour", 0.44704),
        ("knots", r"knots?|kts?|kn", 0.514444),
    ],
    "daylength": [("s", "s|seconds", 1.0), ("h", "h|hours", 3600.0)],
}
_ZEROS = {"°F": 32.0, "K": 273.15}
_TENTHS = re.compile(r"(?<![\d.])(0\.1|1/10|tenths?)(?![\d.])")
_SCALED = re.compile(r"(\bx|[*×]) ?\d|\d ?(x\b|[*×])|0\.0+1|hundredth|/ ?100?\b")


class AirUnit(NamedTuple):
    text: str
    size: float
    zero: float = 0.0
    seconds: float | None = None  # if radiation is a rate: the time in which that much arrives


def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", text[:240]).replace("º", "°").replace("**", "^")
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("−", "-").split())


def kind_of(quantity: str) -> str:
    """The quantity whose units this one has."""
    if quantity in ("tmin", "tmax", "dew_point"):
        return "temperature"
    return quantity.removesuffix("_min").removesuffix("_max")


def _code(text: str) -> str:
    return re.sub(r"[^a-z\d]", "", re.split(r"[(\[,]", text.lower())[0])


def parse(text: str, meaning: str = "") -> Heading:
    """The quantity of a heading, with its `meaning` in a legend. A known code is surer than words."""
    plain = _plain(f"{text} {meaning}")
    if _OTHER.search(plain):
        return Heading(text)
    said = _said(plain)
    if said == "humidity" and re.search(r"\b[hk]?pa\b", plain):
        return Heading(text, "vapour_pressure")
    first = re.split(r"[^a-z\d]", plain)[0]
    extreme = _LEAST.search(plain) or _GREATEST.search(plain)
    for doubt, code in enumerate((_code(text), "" if extreme or len(first) < 2 else first)):
        for quantity, codes in _CODES.items():
            if re.fullmatch(codes, code) and (said or not meaning):
                return Heading(text, said if meaning else quantity, doubt=doubt)
    return Heading(text, said, doubt=1)


def _said(plain: str) -> str:
    """The quantity that words name."""
    quantity = next((name for name, words in _WORDS.items() if re.search(words, plain)), "")
    if not quantity and re.match(r"ta?\b", plain) and re.search(r"\b(min|max)\b", plain):
        quantity = "temperature"
    if _LEAST.search(plain):
        return {"temperature": "tmin", "humidity": "humidity_min"}.get(quantity, "")
    if _GREATEST.search(plain):
        return {"temperature": "tmax", "humidity": "humidity_max"}.get(quantity, "")
    return quantity


def unit_in(text: str, quantity: str) -> AirUnit | None:
    """The unit that a heading gives, if any. One that is not understood raises an `UnclearError`."""
    plain = _plain(text)
    bracketed = " ".join(re.findall(r"[(\[]([^()\[\]]*)", plain))
    outside = re.sub(r"^(ta|ws|sw in) f\b", "", plain)  # FLUXNET marks a filled column so
    for part in (bracketed, outside):
        for name, spellings, size in _UNITS[kind_of(quantity)]:
            found = re.search(rf"(?<![a-z/])({spellings})(?![a-z])", part)
            if not found:
                continue
            if _SCALED.search(_TENTHS.sub("", plain)):
                raise UnclearError
            seconds = _seconds(name, part[found.end() :]) if quantity == "radiation" else None
            if _TENTHS.search(plain):
                return AirUnit(f"0.1 {name}", size / 10, 10 * _ZEROS.get(name, 0), seconds)
            return AirUnit(name, size, _ZEROS.get(name, 0), seconds)
    if bracketed.strip() or _TENTHS.search(plain) or _SCALED.search(plain):
        raise UnclearError
    return None


def _seconds(unit: str, rest: str) -> float | None:
    if unit.endswith("W/m²"):
        return 1
    for seconds, words in ((86400, "d|day"), (3600, "h|hr|hour"), (60, "min"), (1, "s")):
        if re.match(rf"( ?/ ?| per |[ .*])({words})(?![a-z])", rest):
            return seconds
    if rest.lstrip().startswith("/"):
        raise UnclearError
    return None


def height_in(text: str) -> float | None:
    """The height in m at which a heading says that wind was measured."""
    plain = _TENTHS.sub("", _plain(text))
    found = re.search(r"(\d+(?:\.\d+)?) ?(m|met(?:er|re)s?)(?![a-z/]| s\b| per)", plain)
    found = found or re.match(r"(?:u|ws|wind(?: ?speed)?) ?(2|10)\b", plain)
    if found:
        return float(found[1])
    return 10.0 if re.split(r"\W", plain)[0] in _AT_TEN_METRES else None


def parse_choice(text: str) -> Heading:
    """A key of the user's `columns`, such as "wind (km/h)"."""
    name = re.split(r"[(\[]", text)[0].strip().lower().replace(" ", "_")
    return Heading(text, name if name in _CODES else "")


AIR = Vocabulary(parse_choice, is_unit, dict.fromkeys(_CODES, ""))
