"""From a table of soils to batches of models: each row takes the first route that it has the columns for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows, refused_rows
from vadose.common.quiet import quiet
from vadose.errors import InputError, unknown
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.readers.reading import listed
from vadose.readers.soil_table import SoilTable
from vadose.sites.table_arguments import Column, Columns, Way

DEFAULT = "modified-kovacs"
LAST_RESORTS = ("texture", "texture-class")  # for the rows that have nothing better
USUAL = "van-genuchten"  # whose they are, where several models have parameters of the same names
_MOST_NAMED = 20


@dataclass(frozen=True)
class Group:
    """The `rows` of a table, in order, as one batch.

    `name` says which model it is. It is `predicted` if it comes from index properties, and not from a fit.
    """

    name: str
    rows: Rows
    soil: Model
    predicted: bool = False


class Unserved(NamedTuple):
    row: int
    quantity: str | None  # that is at fault
    reason: str


@dataclass
class Served:
    """Named soils in batches, with `columns` to show beside them and `remarks` for their user."""

    names: list[str]
    groups: list[Group]
    unserved: list[Unserved] = field(default_factory=list)
    columns: dict[str, list[str] | Array] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(each.rows) for each in self.groups)

    def singles(self) -> dict[int, tuple[Model, int]]:
        """For each row that is served, in order, its batch and its place there."""
        places = {row: (each.soil, k) for each in self.groups for k, row in enumerate(each.rows.tolist())}
        return dict(sorted(places.items()))


def _keyword(name: str, value: str | None) -> str:
    if value is None:
        return f"{name}="
    return f"{name}={value!r}"


@dataclass(frozen=True)
class Request:
    """What the user asks for. `settings` go to every constructor, and `calibration` where it can.

    Advice names a choice as the user would make it: `spelling` words its name, and its value if it has one.
    """

    model: str | None = None
    calibrated: bool = False
    calibration: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    spelling: Callable[[str, str | None], str] = _keyword

    def spell(self, name: str, value: str | None = None) -> str:
        return self.spelling(name, value)


def serve(soils: SoilTable, request: Request) -> Served:
    """The models for a table, and the reason for each row that gets none."""
    columns, served = Columns(soils), Served(soils.names, [])
    ways, left = _ways(columns, request, served.remarks), np.ones(len(soils), bool)
    for way in ways:
        if left.any() and (suits := left & columns.suit(way)).any():
            left &= ~suits
            rows = _without_gaps(columns, way, np.flatnonzero(suits), request, served)
            groups = list(_batches(columns, way, rows, request, served.unserved))
            served.groups += groups
            served.remarks += _second_opinions(columns, way, groups, ways, request)
    served.unserved += [_why_not(columns, ways, row, request) for row in np.flatnonzero(left).tolist()]
    served.unserved.sort(key=lambda each: each.row)
    if soils.is_site:
        served.columns["stratum"] = soils.labels("stratum")
    if columns.sources is not None or soils.is_site:
        served.columns["initial_void_ratio"] = columns.void_ratio
        served.columns["void_ratio_source"] = columns.sources or soils.void_ratio_sources()
    served.remarks += _cautions(soils, served.groups, request)
    return served


def _without_gaps(columns: Columns, way: Way, rows: Rows, request: Request, served: Served) -> Rows:
    """The rows that may be served. Every blank among a model's optional parameters is named.

    The other parameters were fitted with some theta_r, so none can be assumed where other rows have one.
    """
    if way.predicts:
        return rows
    for name in way.route.optional:
        blank = ~columns.known(way, name)[rows]
        if name in request.settings or not blank.any() or not columns.has(way, name):
            continue
        if name == "theta_r" and not blank.all():
            reason = "theta_r is blank, though other rows have one. Write 0 if that is meant."
            served.unserved += [Unserved(row, name, reason) for row in rows[blank].tolist()]
            rows = rows[~blank]
        elif not (way.named and blank.all()):  # else the column is another model's
            names = listed([served.names[row] for row in rows[blank][: _MOST_NAMED + 1]], _MOST_NAMED)
            served.remarks.append(f"{name} is blank for {names}, so the model goes without it or assumes it.")
    return rows


def _cautions(soils: SoilTable, groups: list[Group], request: Request) -> Iterator[str]:
    """Remarks on the choices of model that a user might not expect."""
    used = dict.fromkeys(each.name for each in groups)
    if not np.isnan(soils["clay"]).all() and request.model is None:
        if not all(each.predicted for each in groups):
            texture = request.spell("model", "texture")
            yield f"Parameters come before a texture. To predict from the texture, add {texture}."
        if LAST_RESORTS[-1] in used:
            yield "A texture without a dry density gets only the mean soil of its class."
    corrected = any("calibration" in declared.arguments(each.soil) for each in groups)
    if (request.calibrated or request.calibration) and groups and not corrected:
        asked = request.spell("calibrated" if request.calibrated else "calibration")
        yield (
            f"{asked} changed nothing: it is for soils "
            f"that are known by their grain sizes, and these are all {' or '.join(used)}. "
            f"With {request.spell('model', 'calibrated')}, a plastic soil's grading is used if it has one."
        )


def _choice(name: str) -> str | None:
    """A name of the catalogue, however it is spelled."""
    key = name.strip().lower().replace("_", "-").replace(" ", "-").replace("á", "a")
    spellings = (key, last := key.rpartition(".")[2], last.removeprefix("from-"))
    return next((each for each in spellings if each in catalog.choices()), None)


def _ways(columns: Columns, request: Request, remarks: list[str]) -> list[Way]:
    """The routes to try, in order."""
    choices = catalog.choices()
    if (name := _choice(request.model or DEFAULT)) is None:
        raise unknown("model", request.model, choices)
    kind, choice = choices[name]
    if request.calibrated and not choice.calibrated:
        raise InputError(
            f"{request.spell('calibrated')} corrects the granular Modified Kovács model, not {name}."
        )
    if "path" in request.settings and not declared.extras(kind).branches:
        raise InputError(f"{request.spell('path')} is for sphere packings: {name} has only a drying curve.")
    calibrated = request.calibrated or (request.calibration and name != "calibrated")
    ways = [Way(kind, route) for route in (calibrated and choice.calibrated) or choice.routes]
    if request.model is None:
        ways += _for_parameters(columns, request, remarks)
    if name == DEFAULT:
        last = [
            Way(choices[each][0], route)
            for each in LAST_RESORTS
            if each in choices
            for route in choices[each][1].routes
        ]
        ways += [way for way in last if request.model is None or way.kind is kind]
    return ways


def _for_parameters(columns: Columns, request: Request, remarks: list[str]) -> list[Way]:
    """The model whose parameters the table holds: by its column "model", or else by its headings."""
    ways = {
        name: way
        for name, (kind, choice) in catalog.choices().items()
        for route in choice.routes
        if not (way := Way(kind, route)).predicts
    }
    if columns.soils.has("model"):
        named = {text: _choice(text) for text in dict.fromkeys(columns.soils.labels("model"))}
        if found := [ways[name]._replace(named=text) for text, name in named.items() if name in ways]:
            return found
    complete = {
        name: way for name, way in ways.items() if all(columns.has(way, each) for each in way.route.needs)
    }
    most = max((len(way.route.needs) for way in complete.values()), default=0)
    best = [name for name, way in complete.items() if len(way.route.needs) == most]
    if len(best) > 1 and USUAL not in best:
        advice = f"Say which with {request.spell('model')}."
        raise InputError(f"The table could hold the parameters of {' or '.join(best)}. {advice}")
    if len(best) > 1:
        others = " or ".join(name for name in best if name != USUAL)
        advice = f"For {others}, say so with {request.spell('model')}."
        remarks.append(f"Parameters are taken as those of {USUAL}. {advice}")
    if best:
        return [complete[USUAL if USUAL in best else best[0]]]
    # The nearest model serves no row, but the refusal can then say what it lacks.
    found_of = {name: sum(columns.has(way, each) for each in way.route.needs) for name, way in ways.items()}
    nearest = max(found_of, key=lambda name: (found_of[name], name == USUAL))
    if found_of[nearest] < 2:
        return []
    lacking = [each for each in ways[nearest].route.needs if not columns.has(ways[nearest], each)]
    remarks.append(
        f"The parameters of {nearest} are not used, since no column is {' or '.join(lacking)}. "
        f"Name it with {request.spell('columns')}."
    )
    return [ways[nearest]]


def _batches(
    columns: Columns, way: Way, rows: Rows, request: Request, unserved: list[Unserved]
) -> Iterator[Group]:
    """The rows, split by which of the optional quantities they have, since a blank cell means the default."""
    parts: list[tuple[Rows, tuple[str, ...]]] = [(rows, way.route.needs)]
    for name in dict.fromkeys([*way.route.optional, "k_sat", *columns.spelled_out(way)]):
        if name not in request.settings and (known := columns.known(way, name)).any():
            halves = ((some[known[some]], (*names, name), some[~known[some]], names) for some, names in parts)
            parts = [part for each in halves for part in (each[:2], each[2:]) if part[0].size]
    options = {**way.route.fixed, **request.settings}
    takes = declared.arguments_of(way.constructor)
    if request.calibration and "calibration" in takes:
        options["calibration"] = request.calibration
    if "sand" in way.route.needs:
        options["system"] = columns.soils.texture_system
    for some, names in parts:
        values = {way.route.renamed.get(name, name): columns.get(way, name) for name in names}
        for settings, alike in columns.by_settings(way, some, request.settings):
            yield from _made(way, alike, values, options | settings, request, unserved)


def _made(
    way: Way,
    rows: Rows,
    values: Mapping[str, Column],
    options: Mapping[str, object],
    request: Request,
    unserved: list[Unserved],
) -> Iterator[Group]:
    def make(part: Rows | int) -> Model:
        return way.constructor(**{name: column[part] for name, column in values.items()}, **options)

    try:
        yield Group(way.name, rows, make(rows), way.predicts)
        return
    except InputError as error:
        if error.argument in options or (error.argument is None and "calibration" in options):
            raise
    with quiet():
        refused = refused_rows(make, rows)
        for row in refused.tolist():
            try:
                make(row)
            except InputError as error:
                quantity = error.argument if error.argument in values else None
                unserved.append(Unserved(row, quantity, f"{error}{_if_logarithms(way, quantity, request)}"))
    if (rows := np.setdiff1d(rows, refused)).size:
        yield Group(way.name, rows, make(rows), way.predicts)


def _if_logarithms(way: Way, quantity: str | None, request: Request) -> str:
    """Advice for a refused parameter that may be a logarithm, as Rosetta writes alpha, n and k_sat."""
    if way.predicts or quantity not in ("alpha", "n"):
        return ""
    return (
        f" If the table holds logarithms, say so for each such column with {request.spell('columns')}, as in "
        '"log10 alpha (1/cm)=D,log10 n=E,log10 k_sat (cm/day)=F".'
    )


def _second_opinions(
    columns: Columns, way: Way, groups: list[Group], ways: list[Way], request: Request
) -> list[str]:
    """Remarks on the soils whose grain sizes and liquid limit give values of k_sat a decade apart."""
    plastic = "liquid_limit" in way.route.needs
    others = [each for each in ways if each.predicts and ("liquid_limit" in each.route.needs) != plastic]
    if not way.predicts or not (others := [each for each in others if columns.suit(each).any()]):
        return []
    estimates = np.full(len(columns.soils), np.nan)
    for each in groups:
        if "k_sat" not in declared.arguments(each.soil) and (k_sat := each.soil.k_sat) is not None:
            estimates[each.rows] = k_sat
    remarks: list[str] = []
    count = 0
    for other in others:
        if not (rows := np.flatnonzero(~np.isnan(estimates) & columns.suit(other))).size:
            continue
        with quiet():
            seconds = list(_batches(columns, other, rows, request, []))
        for second in (each for each in seconds if each.soil.k_sat is not None):
            apart = np.flatnonzero(np.abs(np.log10(second.soil.k_sat / estimates[second.rows])) > 1)
            count += apart.size
            remarks += [
                f"{columns.soils.names[second.rows[k]]}: k_sat is {estimates[second.rows[k]]:.1e} m/s as "
                f"{way.name}, which is used, but {second.soil.k_sat[k]:.1e} with "
                f"{request.spell('model', other.name)}. Measure it if it matters."
                for k in apart[: max(_MOST_NAMED - len(remarks), 0)].tolist()
            ]
        estimates[rows] = np.nan
    more = count - len(remarks)
    return (
        [*remarks, f"The two estimates of k_sat are as far apart for {more:,} more soils."]
        if more
        else remarks
    )


def _why_not(columns: Columns, ways: list[Way], row: int, request: Request) -> Unserved:
    """What a row lacks for the route that it comes nearest to."""
    lacking = [[name for name in way.route.needs if not columns.known(way, name)[row]] for way in ways]

    def nearness(k: int) -> tuple[bool, int, int]:
        had = [name for name in ways[k].route.needs if name not in lacking[k]]
        return had not in ([], ["void_ratio"]), -len(lacking[k]), len(had)

    usable = [k for k in range(len(ways)) if lacking[k]]
    if not usable:
        return Unserved(row, None, 'its entry under "model" names no model that is made from parameters.')
    absent = lacking[nearest := max(usable, key=nearness)]
    shown = [way for way in ways if way.predicts or way is ways[nearest]]
    wanted = ") or (".join(dict.fromkeys(", ".join(way.route.needs) for way in shown))
    if not nearness(nearest)[0]:
        short = (
            "it has neither a grading nor a liquid limit." if columns.soils.is_site and len(ways) > 2 else ""
        )
        return Unserved(row, None, short or f"it has too little for a model, which needs ({wanted}).")
    if absent == ["void_ratio"]:
        advice = f"Assume one with {request.spell('void_ratio')}."
        return Unserved(row, "void_ratio", f"there is no void_ratio. {advice}")
    absent = [name for name in absent if name != "void_ratio"]
    graded = columns.known(ways[nearest], "grading")[row] and {"d10", "cu"} & set(absent)
    cause = " Its grading does not reach from 10 % to 60 % passing." if graded else ""
    return Unserved(row, absent[0], f"there is no {absent[0]}.{cause} The model needs ({wanted}).")
