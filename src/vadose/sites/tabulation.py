"""Tables of predictions for batches of soils, in the order of the file that they came from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array
from vadose.common.table_writers import Labels
from vadose.models import declared
from vadose.models.base import Model
from vadose.sites.serving import Group, Served

Table = dict[str, Labels | Array]
Part = dict[str, Array | float]

ROWS_AT_A_TIME = 2**18


def first(served: Served, count: int) -> Served:
    """The first `count` soils."""
    rows = np.sort(np.concatenate([each.rows[:count] for each in served.groups]))[:count]
    return replace(served, groups=_between(served.groups, 0, rows[-1] + 1))


def curves(served: Served, suction: Array, level: float) -> Iterator[Table]:
    """A row for each soil and suction (kPa), in chunks. `level` is the probability of any bands."""
    # A chunk may lack the only model that has some column, so all of them are named first.
    blank: Part = {
        name: np.nan for each in served.groups for name in _curves(each.soil[:1], suction[:1], level)
    }
    step = max(ROWS_AT_A_TIME // suction.size, 1)
    for start in range(0, len(served.names), step):
        if some := _between(served.groups, start, start + step):
            parts = [blank | _curves(each.soil, suction, level) for each in some]
            yield _merged(replace(served, groups=some), parts, suction.size)


def summary(served: Served) -> Table:
    """A row for each soil, with the few numbers that characterise it."""
    parts: list[Part] = []
    for soil in (each.soil for each in served.groups):
        theta = soil.water_content([0, 33, 1500], outer=True)
        parts.append(
            {
                "air entry (kPa)": soil.air_entry()[:, None],
                "theta_s": theta[:, :1],
                "at 33 kPa": theta[:, 1:2],
                "at 1500 kPa": theta[:, 2:],
                "k_sat (m/s)": _k_sat(soil),
            }
        )
    return _merged(served, parts, 1)


def _between(groups: list[Group], start: int, stop: int) -> list[Group]:
    """The parts of the batches that lie in the rows start <= row < stop."""
    spans = [(each, slice(*np.searchsorted(each.rows, [start, stop]))) for each in groups]
    return [replace(each, rows=each.rows[at], soil=each.soil[at]) for each, at in spans if at.start < at.stop]


def _merged(served: Served, parts: list[Part], repeat: int) -> Table:
    """One table from each batch's columns, with `repeat` rows for a soil."""
    groups = served.groups
    rows = np.concatenate([each.rows for each in groups])
    order = np.argsort(rows) if len(groups) > 1 else slice(None)
    kinds = np.repeat(np.arange(len(groups)), [len(each.rows) for each in groups])
    rows = np.repeat(rows[order], repeat)
    table: Table = {
        "name": Labels(served.names, rows),
        "model": Labels([each.name for each in groups], np.repeat(kinds[order], repeat)),
    }
    for column in dict.fromkeys(name for part in parts for name in part):
        pieces = [
            np.broadcast_to(part.get(column, np.nan), (len(each.rows), repeat))
            for each, part in zip(groups, parts, strict=True)
        ]
        table[column] = (pieces[0] if len(pieces) == 1 else np.concatenate(pieces)[order]).ravel()
    for name, values in served.columns.items():
        table[name] = Labels(values, rows) if isinstance(values, list) else values[rows]
    return table


def _curves(soil: Model, suction: Array, level: float) -> Part:
    relative = soil.relative_conductivity(suction, outer=True)
    columns: Part = {
        "suction_kPa": suction,
        "saturation": soil.saturation(suction, outer=True),
        "water_content": soil.water_content(suction, outer=True),
        "relative_conductivity": relative,
        "conductivity_m_s": relative * _k_sat(soil),
    }
    for name, output in declared.extras(soil).curves.items():
        if output.tabled:
            columns[name] = getattr(soil, output.method)(suction, outer=True)
    for quantity, band in declared.bands(soil).items():
        unit = "_m_s" if quantity == "conductivity" else ""
        columns[f"{quantity}_low{unit}"], columns[f"{quantity}_high{unit}"] = band(suction, level, outer=True)
    return columns


def _k_sat(soil: Model) -> Array | float:
    k_sat = soil.k_sat
    return np.nan if k_sat is None else k_sat[:, None]
