"""The [infer] table of a study file: measured series, matched to the times of the column's weather."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, warn
from vadose.files.column_study import DATED_OPTIONS, reader_options
from vadose.files.study_file import Section, measured_paths
from vadose.flow import probes
from vadose.flow.probes import DAY, Measured, Probe, Probes, Steps
from vadose.flow.scenario import Scenario
from vadose.flow.strata import ON_CONTACT
from vadose.readers.layout.dates import shown
from vadose.readers.monitoring.records import STATES, Record, read_records
from vadose.readers.monitoring.values import depth_in
from vadose.surface.weather import Weather, span_of

_OPTIONS = DATED_OPTIONS | {"cumulative": bool, "dated": str}
_WITHOUT_DEPTH = ("drainage", "runoff")
_MOST_ERROR = 0.3  # of a fraction. More is in percent

Period = tuple[np.datetime64, np.datetime64]


@dataclass(frozen=True)
class Measurements:
    """The series by name, the period that is held back, and a line on how each table was read."""

    series: dict[str, Measured]
    held_back: Period | None
    descriptions: list[str]

    def output(self, scenario: Scenario) -> Probes:
        """What a column gives for them. It is not run beyond the last."""
        days = max(each.probe.end[-1] for each in self.series.values()) / DAY
        days = max(days, scenario.conditions.get("spin_up", 0))
        weather = scenario.weather
        if weather.dates is not None and days < weather.duration:
            weather = weather.between(None, weather.dates[np.searchsorted(weather.times, days)])
        wanted = {name: each.probe for name, each in self.series.items()}
        return Probes(replace(scenario, weather=weather, wanted=()), wanted)


def infer_table(top: Section) -> Section:
    return top.table("infer").allow(
        "samples", "seed", "misfit", "max_evaluations", "start", "hold_back", "measurements"
    )


def from_start(top: Section, scenario: Scenario) -> Scenario:
    """The scenario without the weather before the `start` of [infer], if it has one."""
    table = infer_table(top)
    if "start" not in table:
        return scenario
    start = table.values["start"]
    if not isinstance(start, str | date):
        raise table.error(f'start must be a day, as in start = "2023-01-01", not {start!r:.60}.')
    column = top.table("column")
    for key, value in (column.values | column.table("vegetation").values).items():
        if isinstance(value, dict) and "times" in value:
            raise table.error(
                f"{key} counts its time from the first day of the weather, which start would move. Give it "
                "dates or a day_of_year."
            )
    try:
        return replace(scenario, weather=scenario.weather.between(start, None))
    except InputError as error:
        raise table.error(f"The runs cannot start on {start}. {error}") from None


def read_measurements(
    top: Section, weather: Weather, thickness: float, hold_back: Sequence[Any] | None = None
) -> Measurements:
    """The series of a column of this `thickness`. `hold_back` is two days, in place of the file's."""
    table = infer_table(top)
    tables = table.tables("measurements")
    if not tables:
        raise top.error("There are no measurements. Name each file under a heading [[infer.measurements]].")
    if weather.start is None:
        raise top.error("The weather has no dates, so measurements cannot be matched to it. Add them.")
    series: dict[str, Measured] = {}
    descriptions = []
    for each, path in zip(tables, measured_paths(top), strict=True):
        with each.blame():
            found, description = _read(each, path, weather, weather.start, thickness, "start" in table)
        descriptions.append(description)
        for measured in found:
            series[_name(measured.probe, list(series))] = measured
    hold_back = hold_back or table.get("hold_back", list, None)
    if hold_back is None:
        return Measurements(series, None, descriptions)
    with table.blame():
        period = _period(hold_back)
        return Measurements(_holding_back(series, period), period, descriptions)


def _read(
    table: Section, path: Path, weather: Weather, start: np.datetime64, thickness: float, is_cut: bool
) -> tuple[list[Measured], str]:
    table.allow("file", "sheet", "column", "quantity", "depth", "error", *_OPTIONS)
    columns = _columns(table)
    quantity = table.get("quantity", str).replace(" ", "_").replace("-", "_")
    records = read_records(path, columns, quantity, **reader_options(table, _OPTIONS))
    depths = _depths(table, quantity, len(columns), thickness)
    stated = [depth_in(record.label) for record in records]
    if quantity not in _WITHOUT_DEPTH and (np.diff(stated) * np.diff(np.array(depths)) < 0).any():
        warn(f"The depths are not in the order of the headings {', '.join(each.label for each in records)}.")
    errors = _errors(table, quantity, len(columns))
    match = probes.steps_of_readings if quantity in STATES else probes.steps_of_amounts
    found = []
    for record, depth, error in zip(records, depths, errors, strict=True):
        if is_cut and record.begin.min() < start.astype(np.int64):
            raise InputError(
                f"The start of [infer] comes after the first measurement of {record.label}. Start earlier, "
                "or leave those out with between."
            )
        steps = match(_within(record, weather, start), weather)
        probe = Probe(quantity, depth, steps.begin, steps.end)
        found.append(Measured(probe, steps.values, error, np.zeros(len(steps.values), bool), start))
    return found, records.description


def _columns(table: Section) -> list[str | int]:
    given = table.values.get("column", [])
    columns = given if isinstance(given, list) else [given]
    if not columns or not all(type(each) in (str, int) for each in columns):
        raise InputError("column must be the heading or the number of what was measured, or a list of those.")
    return columns


def _depths(table: Section, quantity: str, count: int, thickness: float) -> Sequence[float | None]:
    if quantity in _WITHOUT_DEPTH:
        if "depth" in table:
            raise InputError(f'{quantity} has no depth. Water that passes a depth is "percolation".')
        return [None] * count
    if "depth" not in table:
        raise InputError("depth is missing. It must be a number of m for each column.")
    depths: list[float] = table.items("depth", float)
    if len(depths) != count:
        raise InputError(f"There are {count} columns, so depth needs as many numbers, not {len(depths)}.")
    for depth in depths:
        if not 0 <= depth <= thickness + ON_CONTACT:
            raise InputError(
                f"depth = {depth:g} is outside the column, which reaches from 0 to {thickness:g} m."
            )
    return depths


def _errors(table: Section, quantity: str, count: int) -> Array:
    unit = probes.STATES.get(quantity, "mm")
    is_fraction = unit not in ("mm", "kPa")
    form = "as a fraction" if is_fraction else f"in {unit}"
    if "error" not in table:
        raise InputError(f"error is missing. It is the standard deviation of a measurement, {form}.")
    errors = np.array(table.items("error", float))
    if len(errors) not in (1, count):
        raise InputError(f"error must be one number, or one for each of the {count} columns.")
    if not np.all((errors > 0) & np.isfinite(errors)):
        raise InputError("error must be above 0, and finite.")
    if is_fraction and errors.max() > _MOST_ERROR:
        raise InputError(
            f"error = {errors.max():g} is too large. Give it as a fraction, whatever the file's unit."
        )
    return np.broadcast_to(errors, count)


def _within(record: Record, weather: Weather, start: np.datetime64) -> Steps:
    """A record in seconds from the start of the weather, which must cover it."""
    zero = start.astype(np.int64)
    steps = Steps(record.begin - zero, record.end - zero, record.values)
    duration = probes.edges_of(weather)[-1]
    is_outside = (steps.begin < 0) | (steps.end > duration)
    if not is_outside.any():
        return steps
    first = (start + np.timedelta64(DAY - 1, "s")).astype("datetime64[D]")
    last = (start + np.timedelta64(int(duration) - DAY, "s")).astype("datetime64[D]")
    advice = f'Leave those out with between = ["{first}", "{last}"], or give more weather.'
    if is_outside.all():
        advice = "Check the dates, or give weather for that time."
    raise InputError(
        f"{record.label} has dates outside the weather, which runs from {first} to {last}: "
        f"{is_outside.sum():,} of its {len(is_outside):,} values, the first on "
        f"{shown(record.begin[is_outside.argmax()].astype('datetime64[s]'))}. {advice}",
        "between",
    )


def _name(probe: Probe, taken: list[str]) -> str:
    stem = probe.quantity
    if probe.depth is not None:
        stem += f"_at_{probe.depth:.6g}_m"
    names = [stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2))]
    return next(name for name in names if name not in taken)


def _period(days: Sequence[Any]) -> Period:
    refusal = InputError(
        f'hold_back must be the first and the last day, as in ["2023-01-01", "2023-12-31"], not {days}.'
    )
    if len(days) != 2 or any(isinstance(each, int | float) for each in days):
        raise refusal
    try:
        begin, end = np.array(span_of(*days)).astype("datetime64[s]")
    except InputError:
        raise refusal from None
    if end <= begin:
        raise refusal
    return begin, end


def _holding_back(series: dict[str, Measured], period: Period) -> dict[str, Measured]:
    """A step that has any part in the period is held back."""
    words = f"The held-back period, from {shown(period[0])} to {shown(period[1] - np.timedelta64(1, 'D'))},"
    marked = {}
    for name, each in series.items():
        begin, end = ((moment - each.start).astype(np.int64) for moment in period)
        held = (each.probe.begin < end) & ((each.probe.end > begin) | (each.probe.begin >= begin))
        marked[name] = replace(each, held=held)
        if np.isnan(marked[name].learned).all():
            raise InputError(f"{words} leaves nothing of {name} to learn from.", "hold_back")
    if all(np.isnan(each.values[each.held]).all() for each in marked.values()):
        raise InputError(f"{words} holds no measurement.", "hold_back")
    return marked
