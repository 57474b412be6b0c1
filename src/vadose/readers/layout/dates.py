"""From the text of a cell to a date and time, in the usual spellings."""

import re
from datetime import datetime, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[T ,_]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.I,
)
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T :]?(\d\d)(\d\d)?(\d\d)?)?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:\.\d+)?")  # a spreadsheet's count of days, for 1927 to 2118
_FIELD = re.compile(r"\d+|[a-z]{3,}", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.I)


def moment(text: str, day_first: bool) -> tuple[datetime, timedelta] | None:
    """The date and time in a cell and its offset from UTC, or None. `day_first` is for 01/02/2020."""
    if len(text) > 60:
        return None
    text, time, offset = _WEEKDAY.sub("", text), timedelta(), timedelta()
    if clock := _CLOCK.search(text):
        hour, half = int(clock["hour"]), (clock["half"] or "").lower()[:1]
        if hour > 24 or int(clock["minute"]) > 59:
            return None
        hour = hour % 12 + 12 * (half == "p") if half else hour
        seconds = round(float((clock["second"] or "0").replace(",", ".")))
        text, time = (
            text[: clock.start()],
            timedelta(hours=hour, minutes=int(clock["minute"]), seconds=seconds),
        )
        offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        offset *= -1 if clock["sign"] == "-" else 1
    try:
        return _day(text, day_first) + time, offset
    except (ValueError, OverflowError):
        return None


def _day(text: str, day_first: bool) -> datetime:
    if packed := _PACKED.fullmatch(text):
        year, month, day, hour, minute, second = (int(each or 0) for each in packed.groups())
        return datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=second)
    if _SERIAL.fullmatch(text):
        return datetime(1899, 12, 30) + timedelta(minutes=round(float(text) * 1440))
    first, middle, last = _FIELD.findall(text)
    if len(first) == 4 and first.isdigit():
        fields = first, middle, last
    elif first.isalpha() or not (day_first or middle.isalpha()):
        fields = last, first, middle
    else:
        fields = last, middle, first
    if len(fields[0]) not in (2, 4):
        raise ValueError(text)
    year = int(fields[0])
    year += 0 if len(fields[0]) == 4 else 1900 if year >= 50 else 2000
    month = _MONTHS.index(fields[1][:3].lower()) + 1 if fields[1].isalpha() else int(fields[1])
    return datetime(year, month, int(fields[2]))
