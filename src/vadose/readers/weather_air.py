"""The temperature, radiation, humidity and wind of a weather file, and the evaporation that they give."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.layout import air_headings, column_search
from vadose.readers.layout.air_headings import AIR, AirUnit, height_in, kind_of
from vadose.readers.layout.dated import DatedTable, only
from vadose.readers.layout.headings import Heading
from vadose.readers.layout.timeline import DAY, Timeline
from vadose.readers.layout.weather_headings import UnclearError
from vadose.readers.weather_columns import Marks, numbers_of
from vadose.surface import station
from vadose.surface.evaporation import MOISTURE, Air
from vadose.surface.weather import is_mark

Close = Callable[[str, int, Array], Array]  # fills or refuses the gaps of a quantity in a column

_EXTREMES = ("tmin", "tmax")
_MOISTURES = (("dew_point",), ("vapour_pressure",), ("humidity_min", "humidity_max"), ("humidity",))
_EXAMPLES = {
    "temperature": "°C",
    "humidity": "fraction",
    "vapour_pressure": "kPa",
    "radiation": "W/m2",
    "wind": "m/s",
    "daylength": "s",
}


class AirColumns:
    """The columns about the air. They have no part in finding the table, so they cannot disturb that."""

    def __init__(
        self,
        table: DatedTable,
        line: Timeline,
        legend: Mapping[str, str],
        chosen: Mapping[str, str | int | None],
        marks: Marks,
        close: Close,
        is_metric: bool,
    ):
        self.table = table
        self.line = line
        self.marks = marks
        self.close = close
        self.is_metric = is_metric
        self.meanings = [legend.get(each.text, "") for each in table.headings]
        headings = [self._heading(column) for column in range(len(table.headings))]
        header = replace(table.header, headings=headings)
        self.header = column_search.choose(table.sheet, header, chosen, vocabulary=AIR)

    def temperature(self) -> Array | None:
        """The mean temperature where evaporation does not need it. A fault then only leaves it out."""
        for names in (("temperature",), _EXTREMES):
            if air := self._if_sound(names):
                return station.mean_temperature(air)
        return None

    def for_evaporation(self) -> Air:
        """The best of what the file has. A fault in any of that is refused."""
        choices = [_EXTREMES, ("temperature",)]
        if self.line.step != DAY:
            choices.reverse()
        names = next((each for each in choices if all(map(self._has, each))), None)
        if names is None:
            raise InputError(
                f"{self.table.sheet.source}: evaporation needs tmin and tmax, or a mean temperature. "
                f"{self.header} Name them, as in columns={{'temperature (°C)': HEADING}}.",
                "columns",
            )
        air = self._read(names)
        if "temperature" not in air:
            air |= self._if_sound(("temperature",))
        air |= self._first_of(*_MOISTURES)
        air |= self._first_of(("radiation",))
        if air.keys() & {"tmin", "radiation", *MOISTURE}:
            air |= self._first_of(("wind",))
        self._check_order(air)
        return air

    def wind_height(self) -> float | None:
        column = self._column("wind")
        assert column is not None
        return height_in(self.header.headings[column].given) or height_in(self._caption(column))

    def _heading(self, column: int) -> Heading:
        heading = self.table.headings[column]
        if heading.chosen or heading.quantity not in ("", "other"):
            return Heading(heading.text)
        found = air_headings.parse(self.table.caption(column), self.meanings[column])
        return replace(found, text=heading.text)

    def _caption(self, column: int) -> str:
        return f"{self.table.caption(column)} {self.meanings[column]}"

    def _column(self, name: str) -> int | None:
        found = self.header.columns(name)
        at_two_metres = [k for k in found if name == "wind" and height_in(self._caption(k)) == 2]
        if len(at_two_metres) == 1:
            return at_two_metres[0]
        return only(self.table.sheet, self.header, name)

    def _has(self, name: str) -> bool:
        return any(self._has_numbers(column) for column in self.header.columns(name))

    def _has_numbers(self, column: int) -> bool:
        values = self.table.peek(column)[self.line.rows[self.line.rows >= 0]]
        return not (np.isnan(values) | is_mark(values)).all()

    def _first_of(self, *choices: tuple[str, ...]) -> Air:
        """The user's group of columns, or else the first sound one. It is an error if all are faulty."""
        chosen = {each.quantity for each in self.header.headings if each.chosen}
        present = [names for names in choices if all(map(self._has, names))]
        faults = []
        for names in [each for each in present if chosen.intersection(each)] or present:
            try:
                air = self._read(names)
            except InputError as error:
                faults.append((names, error))
                continue
            for each in faults:
                self._leave_out(*each)
            return air
        if not faults:
            return {}
        names, fault = faults[0]
        remedy = f"To do without that column, give columns={{{names[0]!r}: None}}."
        raise InputError(f"{fault} {remedy}", fault.argument)

    def _if_sound(self, names: tuple[str, ...]) -> Air:
        try:
            return self._read(names) if all(map(self._has, names)) else {}
        except InputError as error:
            self._leave_out(names, error)
            return {}

    def _leave_out(self, names: tuple[str, ...], error: InputError) -> None:
        reason = str(error).removeprefix(self.table.sheet.source).strip(":,. ")
        self.table.reading.note(f"left out {' and '.join(names)} ({reason})")

    def _read(self, names: tuple[str, ...]) -> Air:
        """Columns in our units, without gaps. If they are refused, no note says that they were read."""
        notes = dict(self.table.reading.notes)
        try:
            columns = {name: column for name in names if (column := self._column(name)) is not None}
            air = {name: self._values(name, column) for name, column in columns.items()}
            self._check_order(air)
            return {name: self.close(name, column, air[name]) for name, column in columns.items()}
        except InputError:
            self.table.reading.notes = notes
            raise

    def _values(self, name: str, column: int) -> Array:
        written = numbers_of(self.table, column, self.line, self.marks, traces=())
        unit = self._unit(name, column, written)
        self.table.reading.note(f"{name} in {unit.text}", self.table.label(column))
        values = (written - unit.zero) * unit.size
        if unit.seconds:
            values = values * self._seconds(column, unit) / unit.seconds
        if name == "daylength":
            return values
        try:
            return station.checked_air(name, values, self.line.step / DAY)
        except InputError as error:
            raise self._placed(
                error, column, f" It was read in {unit.text}. {self._how(name, column)}"
            ) from None

    def _seconds(self, column: int, unit: AirUnit) -> Array | int:
        """The time over which radiation was averaged. Daymet's srad is a mean over the daylight."""
        is_daymet = self.table.headings[column].text.lower().startswith("srad") and unit.seconds == 1
        if is_daymet and self.line.step == DAY and (daylength := self._column("daylength")) is not None:
            return self._values("daylength", daylength)
        return self.line.step

    def _unit(self, name: str, column: int, written: Array) -> AirUnit:
        try:
            for text in (self.header.headings[column].given, self._caption(column)):
                if unit := air_headings.unit_in(text, name):
                    return unit
            if unit := self._evident_unit(kind_of(name), np.fmax.reduce(written)):
                return unit._replace(text=f"{unit.text} (inferred)")
        except UnclearError:
            pass
        raise InputError(
            f"{self.table.sheet.source}: the unit of {self.table.label(column)} is not clear. "
            + self._how(name, column),
            "columns",
        )

    def _evident_unit(self, kind: str, greatest: float) -> AirUnit | None:
        """The unit of a column that names none, if its size and the unit of the rain leave only one."""
        if kind == "humidity":
            return AirUnit("%", 1.0)
        if kind == "temperature" and self.is_metric and greatest <= 50:
            return AirUnit("°C", 1.0)
        if kind == "radiation" and self.line.step == DAY and 10 < greatest < 45:
            return AirUnit("MJ/m²", 1.0)
        return None

    def _how(self, name: str, column: int) -> str:
        place = self.table.headings[column].text or column + 1
        return f"Give its unit, as in columns={{'{name} ({_EXAMPLES[kind_of(name)]})': {place!r}}}."

    def _check_order(self, air: Air) -> None:
        try:
            station.check_order(air)
        except InputError as error:
            raise self._placed(error, self._column(str(error.argument)) or 0) from None

    def _placed(self, error: InputError, column: int, advice: str = "") -> InputError:
        """`error` with the place in the file instead of an index."""
        row = self.line.rows[error.index[0] if error.index else 0]
        return self.table.error(
            row, column, re.sub(r" at index \S+", "", str(error)) + advice, error.argument
        )
