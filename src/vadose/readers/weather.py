"""Weather from a table: a row for each day or hour, with its date, its rain and the potential evaporation."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, unknown, warn
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import column_search
from vadose.readers.layout.air_headings import parse_choice
from vadose.readers.layout.column_search import Header
from vadose.readers.layout.dated import DatedTable, check_dating, only
from vadose.readers.layout.headings import Heading
from vadose.readers.layout.timeline import DAY, Timeline, timeline
from vadose.readers.layout.weather_headings import AMOUNTS, WEATHER, is_unit, parse
from vadose.readers.reading import NotFoundError, Reading, Source, counted
from vadose.readers.weather_air import AirColumns
from vadose.readers.weather_columns import amounts_of
from vadose.surface import gaps as filling
from vadose.surface import station
from vadose.surface.weather import Day, Weather, span_of

Chosen = Mapping[str, str | int | None]


def read_weather(
    path: Source,
    *,
    sheet: str | int | None = None,
    columns: Chosen | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    between: tuple[Day | None, Day | None] | None = None,
    missing: Collection[float | str] = (),
    gaps: str = "refuse",
    latitude: float | None = None,
    longitude: float | None = None,
    elevation: float | None = None,
    wind_height: float | None = None,
) -> Weather:
    """Read daily or hourly weather from a text file, a workbook or a DataFrame.

    Parameters
    ----------
    path : path or DataFrame
        With dates, a column of rain, and any of potential evaporation and potential transpiration. It
        may also have temperature, radiation, humidity and wind.
    sheet : str or int, optional
        The sheet of a workbook. The default is the first that has weather.
    columns : mapping, optional
        Headings, or numbers from 1, for any of "date", "year", "month", "day", "day_of_year", "hour",
        "minute", "rain", "evaporation", "transpiration", "tmin", "tmax", "temperature", "radiation",
        "humidity", "humidity_min", "humidity_max", "dew_point", "vapour_pressure" and "wind". None says
        that there is no such column. A name may
        carry the unit of its column, as in ``{"rain (in)": "PRCP"}``.
    unit : str, optional
        Of all the amounts, in place of what the headings say: "mm", "0.1 mm", "cm", "m" or "in" in each
        interval, or a rate such as "mm/day".
    day_first : bool, optional
        Whether 01/02/2020 is in February. It is needed only if the dates do not tell.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not tell.
    date_format : str, optional
        For unusual dates: a pattern of `datetime.strptime`, "spreadsheet" for days since 1899, or "unix".
    timezone : str, optional
        The zone, such as "Europe/Amsterdam", of hourly rows in local time with summer time.
    between : (date, date), optional
        The first and the last day to read. Either may be None.
    missing : list, optional
        Numbers or texts that mark a missing value, besides a blank and the usual ones such as -9999.
    gaps : {"refuse", "fill"}
        What to do about missing values and absent rows. Gaps of over a month, and too many, are never filled.
    latitude, longitude, elevation : float, optional
        As in `Weather.from_station`. With a latitude, a file without evaporation gets the reference one.
    wind_height : float, optional
        In m. The default is what the heading says, or else 2.

    Returns
    -------
    Weather
        In mm, with its `start`, and a `description` of how the file was read and what was filled.

    Examples
    --------
    >>> read_weather("etmgeg_260.txt", between=("1990-01-01", "2019-12-31"), gaps="fill")  # doctest: +SKIP
    """
    if not isinstance(columns, Mapping | None):
        raise InputError("columns must map quantities to headings, as in {'rain': 'RH'}.", "columns")
    if unit is not None and not (isinstance(unit, str) and is_unit(f"({unit})")):
        raise unknown("unit of weather", unit, ("mm", "0.1 mm", "cm", "m", "in", "mm/day", "mm/h"))
    filling.check_choice(gaps)
    check_dating(date_format, between)
    marks = [missing] if isinstance(missing, str | int | float) else list(missing)
    place = station.checked_place(
        {"latitude": latitude, "longitude": longitude, "elevation": elevation, "wind_height": wind_height}
    )
    for name, value in place.items():
        if value.ndim:
            raise InputError(f"A file holds one station, so {name} must be a single number.", name)
    of_air = {key: each for key, each in (columns or {}).items() if parse_choice(str(key)).quantity}
    chosen = {key: each for key, each in (columns or {}).items() if key not in of_air}

    reading = Reading(path, sheet=sheet, decimal=decimal, has_flags=False)
    found, header, places = _find(reading, chosen)
    table = DatedTable(reading, found, header, places.values(), WEATHER, day_first, date_format)
    if between is not None and not table.has_calendar:
        raise InputError(f"{found.source} has no dates, so leave out between=.", "between")
    line = timeline(table, timezone, span_of(*(between or (None, None))))
    amounts = amounts_of(table, places, line, unit, marks)
    amounts = _without_gaps(table, places, line, amounts, gaps)

    def close(name: str, column: int, values: Array) -> Array:
        return _without_gaps(table, {name: column}, line, {name: values}, gaps)[name]

    is_metric = any(re.match(r"rain in (mm|millim)", note) for note in reading.notes)
    air = AirColumns(table, line, _legend(found, header), of_air, marks, close, is_metric)
    if latitude is not None and len(places) == 1:
        amounts |= _from_air(air, place, timezone)
    elif (temperature := air.temperature()) is not None:
        amounts["temperature"] = temperature
    if latitude is not None and len(places) > 1:
        others = dict.fromkeys(name for name in places if name != "rain")
        reading.note(f"kept the file's own {' and '.join(others)}, which columns={others} would replace")
    _warn_of_doubts(table, places, amounts, chosen)

    weather = Weather(**amounts, days=line.step / DAY, start=line.start if line.has_calendar else None)
    weather.description = reading.describe(
        f"{counted(int((line.rows >= 0).sum()), 'row')} of {line.step / 3600:.4g} h, "
        f"from {line.name(0)} to {line.name(len(line.rows) - 1)}, "
        f"with {filling.in_mm(amounts['rain'].sum())} of rain"
    )
    return weather


def _find(reading: Reading, chosen: Chosen) -> tuple[Sheet, Header, dict[str, int]]:
    """The first sheet that has a column of rain, its header, and the column of each amount."""
    reasons = []
    for sheet in reading.sheets():
        try:
            header = column_search.find(sheet, WEATHER.dimensions, chosen, vocabulary=WEATHER)
        except InputError as error:  # it lacks a column that the user named
            reasons.append(NotFoundError(str(error), error.argument))
            continue
        header = _with_legend(sheet, header, chosen)
        places = {name: place for name in AMOUNTS if (place := only(sheet, header, name)) is not None}
        if "rain" in places:
            return sheet, header, places
        reasons.append(
            NotFoundError(
                f"{sheet.source}: found no column of rain. {header} Name it by its heading or its number, as "
                "in columns={'rain': HEADING}.",
                "columns",
            )
        )
    raise reading.nothing("weather", reasons)


def _with_legend(sheet: Sheet, header: Header, chosen: Chosen) -> Header:
    """`header` with what lines above it say of its codes, as in "RH = Daily precipitation (in 0.1 mm)"."""
    if header.start == header.row:
        return header
    legend = _legend(sheet, header)
    ruled_out = {parse(name).quantity for name in chosen}
    headings = []
    for column, heading in enumerate(header.headings):
        if not (heading.chosen or sheet.cell(header.row, column)):  # it took a word from a title
            heading = Heading()
        headings.append(_explained(heading, legend.get(heading.text, ""), ruled_out))
    return replace(header, headings=headings)


def _legend(sheet: Sheet, header: Header) -> dict[str, str]:
    return dict(filter(None, (_entry(sheet.row(row), sheet.separator) for row in range(header.row))))


def _entry(cells: list[str], separator: str) -> tuple[str, str] | None:
    """The code on a line of a legend, and its meaning up to any unit."""
    line = (separator or " ").join(filter(None, cells))
    entry = re.fullmatch(r"(?:[\d-]+ +)?(\w+)(?: *[=:] *| {2,})(.+)", line)
    if not entry:
        return None
    meaning = entry[2].split(" / ")[-1]  # the last of its languages is English
    units = [each for each in re.finditer(r"\([^()]*\)", meaning) if is_unit(each[0])]
    return entry[1], meaning[: units[0].end()] if units else meaning


def _explained(heading: Heading, meaning: str, ruled_out: set[str]) -> Heading:
    """A heading with its `meaning` in the legend as its label, and the quantity that this gives it."""
    said = parse(f"{heading.text} {meaning}")
    heading = replace(heading, label=meaning if said.unit else "")
    if heading.chosen or not meaning:
        return heading
    if heading.quantity:  # "P" may be the pressure
        is_symbol = len(heading.text) <= 2 and heading.quantity in AMOUNTS
        return replace(heading, quantity="other") if is_symbol and said.quantity == "other" else heading
    is_actual = said.quantity == "evaporation" and not re.search("(?i)potential|reference", meaning)
    if not said.unit or is_actual or said.quantity in ruled_out:
        return heading
    return replace(heading, quantity=said.quantity, doubt=2)


def _refuse_gaps(
    table: DatedTable, places: dict[str, int], line: Timeline, amounts: dict[str, Array]
) -> None:
    missing = np.any([np.isnan(values) for values in amounts.values()], axis=0)
    if not missing.any():
        return
    remedy = "Fill the gaps with gaps='fill'."
    if any(filling.too_much(np.isnan(values), line.step / DAY) for values in amounts.values()):
        remedy = f"There is too much missing to fill. {_part(line, amounts)}"
    first = int(missing.argmax())
    if line.rows[first] >= 0:
        name = next(name for name, values in amounts.items() if np.isnan(values[first]))
        text = table.sheet.cell(table.rows[line.rows[first]], places[name])
        fault = f"{name} = {text} is a mark for a missing value" if text else f"{name} is a gap"
        raise table.error(line.rows[first], places[name], f"{fault}. {remedy}", "gaps")
    length = int(np.append(line.rows[first:] >= 0, True).argmax())
    if first == 0 or first + length == len(missing):
        fault = f"there are no rows from {line.name(first)} to {line.name(first + length - 1)}"
        raise InputError(f"{table.sheet.source}: {fault}. {remedy}", "gaps")
    if length * line.step == 3600:
        remedy += " If the clocks changed there, give their zone instead, as in timezone='Europe/Amsterdam'."
    fault = f"there is a gap between {line.name(first - 1)} and {line.name(first + length)}"
    raise table.error(line.rows[first + length], table.date_column, f"{fault}. {remedy}", "gaps")


def _part(line: Timeline, amounts: dict[str, Array]) -> str:
    """How to read what is whole of a record with too much missing."""
    for name, values in amounts.items():
        if name != "rain" and np.isnan(values).all():
            return f"Leave out the empty column with columns={{{name!r}: None}}."
    whole = filling.longest_run(np.all([~np.isnan(values) for values in amounts.values()], axis=0))
    first = (line.date(whole.first - 1) + np.timedelta64(1, "D")).astype("datetime64[D]")
    last = (line.date(whole.first + whole.length) - np.timedelta64(1, "D")).astype("datetime64[D]")
    by_hand = "the missing values in the file"
    if "rain" in amounts:
        by_hand += ", with 0 where nothing fell"
    if not line.has_calendar or last < first:
        return f"Put {by_hand}."
    return f"Read the longest whole part with between=('{first}', '{last}'), or put {by_hand}."


def _without_gaps(
    table: DatedTable, places: dict[str, int], line: Timeline, amounts: dict[str, Array], gaps: str
) -> dict[str, Array]:
    if gaps == "refuse":
        _refuse_gaps(table, places, line, amounts)
        return amounts
    filled = {}
    for name, values in amounts.items():
        try:
            filled[name], remark = filling.fill(name, values, line.step / DAY)
        except InputError as error:
            first = line.name(filling.longest_run(np.isnan(values)).first)
            raise InputError(
                f"{table.sheet.source}: {error} Its longest gap starts at {first}. {_part(line, amounts)}",
                "gaps",
            ) from None
        if remark:
            table.reading.note(remark)
    return filled


def _from_air(air: AirColumns, place: dict[str, Array], timezone: str | None) -> dict[str, Array]:
    """The reference evapotranspiration and the mean temperature."""
    table = air.table
    line = air.line
    if not line.has_calendar:
        raise InputError(f"{table.sheet.source} has no dates, which evaporation needs. Add them.", "latitude")
    measured = air.for_evaporation()
    if "wind" in measured:
        place = station.checked_place({"wind_height": air.wind_height() or 2}) | place
        table.reading.note(f"wind at {float(place['wind_height']):g} m")
    zone = table.offsets[line.rows[line.rows >= 0][0]] / 3600
    if timezone is not None and not zone:
        zone = station.zone_of(datetime.fromisoformat(str(line.start)).replace(tzinfo=ZoneInfo(timezone)))
    dates = line.start + np.arange(len(line.rows)) * np.timedelta64(line.step, "s")
    evaporation, remarks = station.evaporation_at(place, measured, dates, line.step / DAY, zone)
    for remark in remarks:
        table.reading.note(remark)
    return {"evaporation": evaporation, "temperature": station.mean_temperature(measured)}


def _warn_of_doubts(
    table: DatedTable, places: dict[str, int], amounts: dict[str, Array], chosen: Chosen
) -> None:
    source = table.sheet.source
    if len(places) == 1 and "evaporation" not in {*amounts, *chosen}:
        warn(
            f"{source}: found no potential evaporation, so it is 0. "
            "Give latitude= to work it out from the temperature, or name it with columns=."
        )
    steps = np.diff(amounts["rain"])
    if (steps > 0).sum() >= max(10, 4 * int((steps < 0).sum())):
        warn(f"{source}: the rain grows from row to row. If it is a running total, take differences.")
    heading = table.headings[places["rain"]]
    snow = [
        each.text
        for each in table.headings
        if re.match(r"(?i)(total )?snow(fall)?[ _]*(\(|sum|$)", each.text)
    ]
    if snow and not heading.chosen and "rain" in heading.text.lower():
        warn(
            f'{source}: "{snow[0]}" is not read. If "{heading.text}" leaves snow out, add its water to that.'
        )
