"""From the columns of a weather file to mm in each interval, with NaN for what is missing."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, warn
from vadose.readers.layout.dated import DatedTable
from vadose.readers.layout.timeline import DAY, Timeline
from vadose.readers.layout.weather_headings import UnclearError, Unit, unit_in
from vadose.readers.reading import counted
from vadose.surface.weather import is_mark

Marks = Collection[float | str]

_TRACES = ("t", "tr", "trace")
_MOST_DEMAND = 50.0  # mm in a day, several times that of any desert
_MOST_MEAN_DEMAND = 15.0  # mm a day, over a month or more
_MOST_DEW = 2.0  # mm in a day
_MOST_TRACE = 0.1  # mm: KNMI writes a trace as -1 in that unit


def amounts_of(
    table: DatedTable, places: dict[str, int], line: Timeline, unit: str | None, marks: Marks
) -> dict[str, Array]:
    """The amount of each quantity in each interval of the timeline."""
    written = {name: numbers_of(table, column, line, marks) for name, column in places.items()}
    units = {name: _unit(table, name, column, line, unit) for name, column in places.items()}
    amounts = {}
    for name, column in places.items():
        own = units[name] or _only_mm(table, column, line, written, any(units.values()))
        values = written[name] * (own.mm * line.step / (own.seconds or line.step))
        check = _checked_rain if name == "rain" else _checked_demand
        amounts[name] = check(_Column(table, name, column, line, written[name]), values, own)
    return amounts


def numbers_of(
    table: DatedTable, column: int, line: Timeline, marks: Marks, traces: Collection[str] = _TRACES
) -> Array:
    """A column as it is written, for each interval. A trace is 0, and a mark for a missing value is NaN."""
    values = numbers_in(table, column, line.rows, marks, traces, table.caption(column), _if_missing)
    values[line.rows < 0] = np.nan
    return values


def numbers_in(
    table: DatedTable,
    column: int,
    rows: NDArray[np.intp],
    marks: Marks,
    traces: Collection[str],
    caption: str,
    advice: Callable[[str], str],
) -> Array:
    """The same in some `rows`. A unit typed in a cell must be in the `caption`. Other text gets `advice`."""
    values = table.peek(column)
    words = {"m", *(str(mark).lower() for mark in marks)}
    faults, typed = table.oddities(column)
    caption = caption.lower()
    faults |= {
        index: "is not in the unit of its column." for index, unit in typed.items() if unit not in caption
    }
    faults |= dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), "is not finite.")
    wanted = np.isin(np.array(sorted(faults), int), rows, kind="table")
    for (index, reason), is_wanted in zip(sorted(faults.items()), wanted, strict=True):
        text = table.sheet.cell(table.rows[index], column)
        values[index] = 0.0 if text.lower() in traces else np.nan
        if is_wanted and text.lower() not in (*traces, *words):
            reason = reason.replace("not a number", "not a plain number")
            raise table.error(index, column, f"{text[:40]!r} {reason} {advice(text)}", "missing")
    values[is_mark(values) | np.isin(values, [mark for mark in marks if not isinstance(mark, str)])] = np.nan
    return values.take(rows)


def _if_missing(mark: str | float) -> str:
    return f"Correct it, or if it marks a missing value, give missing=[{mark!r:.60}] and gaps='fill'."


def _unit(table: DatedTable, name: str, column: int, line: Timeline, given: str | None) -> Unit | None:
    """The unit of a column: the user's for it, the user's for all, its heading's, or else its legend's."""
    heading = table.headings[column]
    caption = table.caption(column)
    for text in (heading.given, given and f"({given})", caption, heading.label):
        try:
            unit = unit_in(text or "", line.step)
        except UnclearError:
            raise InputError(
                f'{table.sheet.source}: the unit of "{text}" is not clear for rows of '
                f"{line.step / 3600:.4g} h. {_how(table, name, column)}",
                "unit",
            ) from None
        if unit is None:
            continue
        if table.headings[table.date_column].text == "tAtm" and line.step != DAY and not unit.seconds:
            raise InputError(
                f"{table.sheet.source}: HYDRUS writes rates. Give one, as in unit='cm/day'.", "unit"
            )
        table.reading.note(f"{name} in {unit.text}", table.label(column))
        return unit
    return None


def _how(table: DatedTable, name: str, column: int) -> str:
    place = table.headings[column].text or column + 1
    return f"Give it, as in unit='mm', or for this column alone as in columns={{'{name} (mm)': {place!r}}}."


def _only_mm(
    table: DatedTable, column: int, line: Timeline, written: dict[str, Array], some_known: bool
) -> Unit:
    """Without any units, the amounts are in mm only if the evaporation could be in no other."""
    name = table.headings[column].quantity
    evaporation = written.get("evaporation", np.zeros(0))
    evaporation = evaporation[~np.isnan(evaporation)]
    if some_known or not evaporation.size or not 0.7 <= evaporation.mean() * DAY / line.step <= 6:
        raise InputError(
            f"{table.sheet.source}: is {table.label(column)} in mm or in inches, or in '0.1 mm' or 'm'? "
            f"{_how(table, name, column)}",
            "unit",
        )
    table.reading.note(f"{name} in mm (inferred from the size of the evaporation)", table.label(column))
    return Unit("mm", 1.0, None)


class _Column:
    """A column of amounts, for saying what is wrong with it."""

    def __init__(self, table: DatedTable, name: str, place: int, line: Timeline, written: Array):
        self.table = table
        self.name = name
        self.place = place
        self.line = line
        self.written = written

    def refuse(self, bad: NDArray[np.bool_], values: Array, reason: str) -> None:
        """Stop at the first `bad` interval. `reason` has a place for its amount in mm."""
        if not bad.any():
            return
        first = bad.argmax()
        advice = _if_missing(float(self.written[first]))
        if np.unique(self.written[bad]).size > 3:
            advice = f"So are many more: is the unit right? {_how(self.table, self.name, self.place)}"
        raise self.table.error(self.line.rows[first], self.place, f"{reason.format(values[first])} {advice}")

    def at_least_zero(self, values: Array, cause: str) -> Array:
        if count := int((values < 0).sum()):
            self.table.reading.note(
                f"{counted(count, 'negative value')} of {self.name} counted as 0 ({cause})"
            )
        return np.maximum(values, 0)


def _checked_rain(column: _Column, rain: Array, unit: Unit) -> Array:
    record = 430 * (column.line.step / 3600) ** 0.475  # mm: the heaviest rains known
    column.refuse((rain > record) | (rain == 999), rain, "{:g} mm is too much rain.")
    negative = np.minimum(rain, column.written * unit.mm) < -_MOST_TRACE * (1 + 1e-9)
    column.refuse(negative, column.written, "rain = {:g} is negative.")
    return column.at_least_zero(rain, "a trace, or rounding")


def _checked_demand(column: _Column, demand: Array, unit: Unit) -> Array:
    column.refuse(demand > _MOST_DEMAND, demand, "{:g} mm cannot evaporate in a day.")
    days = np.count_nonzero(~np.isnan(demand)) * column.line.step / DAY
    total = np.nansum(demand)
    if days >= 30 and total > _MOST_MEAN_DEMAND * days:
        warn(
            f"{column.table.sheet.source}: {total / days:.3g} mm a day is very much "
            f"{column.name}. Is its unit right?"
        )
    # Reanalyses count evaporation downward. Dew outweighs it only in a short spell, and only slightly.
    if total < -0.1 * days or (total < 0 and days > 60):
        place = column.table.headings[column.place].text or column.place + 1
        raise InputError(
            f"{column.table.sheet.source}: {column.table.label(column.place)} is mostly negative. If it is "
            f"counted downward, say columns={{'{column.name} (-{unit.text})': {place!r}}}.",
            "columns",
        )
    stands_out = (column.written == -1) & (demand <= -1)
    column.refuse((demand < -_MOST_DEW) | stands_out, column.written, f"{column.name} = {{:g}} is negative.")
    return column.at_least_zero(demand, "dew, or rounding")
