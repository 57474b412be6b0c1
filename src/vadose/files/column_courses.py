"""The numbers of a study file that change in time."""

import datetime

import numpy as np

from vadose.common.labels import Axes, Axis
from vadose.files.study_file import Section
from vadose.surface.varying import Varying
from vadose.surface.weather import moment

_CLOCKS = ("times", "day_of_year", "dates")


def is_course(value: object) -> bool:
    """Whether the value of a key is meant to change in time."""
    if isinstance(value, dict):
        return any(key in value for key in ("values", *_CLOCKS))
    return isinstance(value, list)


def course_table(table: Section, key: str) -> Section:
    """A table of `values` with their `times`, `day_of_year` or `dates`."""
    if isinstance(table.values.get(key), list):
        raise table.error(f"Say when each value holds, as in {key} = {{ values = [3, 2], times = [0, 90] }}.")
    return table.table(key).allow("values", *_CLOCKS)


def read_varying(table: Section, key: str) -> float | Varying:
    """A number, or a course of numbers."""
    if not isinstance(table.values.get(key), dict | list):
        return table.get(key, float)
    course = course_table(table, key)
    return timed(course, course.items("values", float))


def timed(course: Section, values: list[float]) -> Varying:
    """The `values` at the days that the table of a course gives."""
    clocks = [clock for clock in _CLOCKS if clock in course]
    if len(clocks) != 1:
        raise course.error("Say when the values hold with one of times, day_of_year and dates.")
    with course.blame():
        if "dates" in course:
            return _dated(course, values)
        return Varying(values, **{clocks[0]: course.items(clocks[0], float)})


def _dated(course: Section, values: list[float]) -> Varying:
    """What a pandas Series with these dates would give, without the need for pandas."""
    given = course.get("dates", list)
    if not all(isinstance(each, str | datetime.date) for each in given):
        raise course.error(
            "Each of dates must be a date such as 2020-01-31. For days from the start, use times."
        )
    dates = np.array([moment("dates", each) for each in given])
    if len(dates) != len(values):
        raise course.error(f"There are {len(values)} values and {len(dates)} dates. Give a date for each.")
    varying = Varying(values)
    varying._time_axes = Axes([Axis(None, dates)])
    return varying
