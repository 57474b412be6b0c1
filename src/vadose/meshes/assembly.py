"""The mesh of an Abaqus input file: its parts, placed as instances, and its sets of elements.

A keyword that would add or move nodes or elements in any other way is refused. The rest, such as materials
and steps, do not bear on the mesh, except that gravity says which way is up.

It reads *NODE, *ELEMENT, *ELSET, *PART, *ASSEMBLY, *INSTANCE, *SYSTEM, *INCLUDE and INPUT=. Elements may be
plane, axisymmetric or solid, or shells, membranes, trusses and beams. Springs, masses and connectors are
passed over. Cylindrical coordinates, imported instances and parameters in place of numbers are refused.

A set that Abaqus/CAE named itself goes by its material, and a name that several instances use is written
instance.set. Without an assembly, each part stands where it was drawn.
"""

from __future__ import annotations

import copy
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.errors import InputError, require
from vadose.meshes.deck import Keyword, keywords, words
from vadose.meshes.gravity import Gravity

if TYPE_CHECKING:
    import meshio

# An element's type is its family, its number of nodes, and letters for its integration and its unknowns.
PLANE = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
SOLID = {
    4: "tetra",
    5: "pyramid",
    6: "wedge",
    8: "hexahedron",
    10: "tetra10",
    15: "wedge15",
    20: "hexahedron20",
}
FAMILIES = {
    r"(?:CPEG?|CPS|CG?AX|DCC?2D|DCC?AX|AC2D|ACAX|S|DS|STRI|(?:SF)?M3D|R3D)(\d)(?:[A-Z]+5?|5)?": PLANE,
    r"(?:C3D|DCC?3D|AC3D)(\d+)[A-Z]*": SOLID,
    r"(?:T[23]D|DCC?1D|R2D|RB[23]D|RAX|FPC?[23]D)(\d)[A-Z]*": {2: "line", 3: "line3"},
}
BEAMS = r"(?:B|PIPE)[23]([123])[A-Z]*"  # the last digit is the order of interpolation
WITHOUT_EXTENT = r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT)[12A]|CONN[23]D2|DCOUP[23]D|JOINTC|GAP[A-Z]+"
UNREAD = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION"),
    *("SYMMETRICMODELGENERATION", "MANIFEST"),
)
SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION")

Labels = NDArray[np.int64]


@dataclass
class Part:
    """Nodes and elements by their own labels. A set lists labels, each with the instance that they are in.

    That instance is "" for the part's own elements. The keys of `sets` are in capitals, since Abaqus
    disregards case, and `spelling` has the names as written, of those sets that the user made.
    """

    name: str = ""
    nodes: dict[int, list[float]] = field(default_factory=dict)
    blocks: list[tuple[str, Labels]] = field(default_factory=list)  # a row is a label, and then its nodes
    skipped: list[int] = field(default_factory=list)  # springs, masses and the like
    sets: dict[str, list[tuple[str, Labels | range]]] = field(default_factory=dict)
    spelling: dict[str, str] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)  # the material of each set that has one
    origin: Array = field(default_factory=lambda: np.zeros(3))
    turn: Array = field(default_factory=lambda: np.eye(3))

    def set(self, name: str, internal: bool = False) -> list[tuple[str, Labels | range]]:
        if not internal:
            self.spelling.setdefault(name.upper(), name)
        return self.sets.setdefault(name.upper(), [])


def read_abaqus(path: Path, files: list[Path], gravity: Gravity) -> tuple[meshio.Mesh, list[str]]:
    """The mesh, and the sets that are its regions by default. Fills in the `files` read and `gravity`."""
    deck = _Deck()
    for keyword in keywords(path, files):
        deck.take(keyword)
        if keyword.name in ("DL", "DLO", "DLOA", "DLOAD"):
            gravity.take(keyword)
    if deck.open:
        raise deck.open[-1].error("has no end: the file is cut short.")
    # Without an assembly, each part stands where it was drawn.
    return _joined({"": deck.top} | (deck.instances if deck.assembled else deck.parts))


class _Deck:
    """What the keywords have defined so far."""

    def __init__(self) -> None:
        self.top = self.part = Part()
        self.parts: dict[str, Part] = {}
        self.instances: dict[str, Part] = {}
        self.open: list[Keyword] = []
        self.assembled = False
        self.system: tuple[Array, Array] | None = None  # the origin and the axes that nodes are given in

    def take(self, keyword: Keyword) -> None:
        name = keyword.name
        readers = {"NODE": self._nodes, "ELEMENT": self._elements, "ELSET": self._set, "SYSTEM": self._system}
        readers |= dict.fromkeys(("PART", "ASSEMBLY", "INSTANCE"), self._begin)
        readers |= dict.fromkeys(("ENDPART", "ENDASSEMBLY", "ENDINSTANCE"), self._end)
        if name in readers:
            readers[name](keyword)
        elif name in SECTIONS:
            self.part.sections[keyword.options.get("ELSET", "").upper()] = keyword.options.get("MATERIAL", "")
        elif name in UNREAD:
            raise keyword.error(
                "makes or moves nodes or elements, and vadose does not read it. Import the file into "
                "Abaqus/CAE and write it again, which lists them all."
            )
        elif name not in ("", "END") and any(
            each.startswith(name) for each in (*readers, *UNREAD, "INCLUDE")
        ):
            raise keyword.error("is cut short: write the keyword in full.")

    def _begin(self, keyword: Keyword) -> None:
        if [each.name for each in self.open] != ["ASSEMBLY"] * (keyword.name == "INSTANCE"):
            raise keyword.error("is out of place: an *END is missing, or an *ASSEMBLY.")
        self.open.append(keyword)
        self.system = None
        if keyword.name == "ASSEMBLY":
            self.assembled = True
            return
        keyword.allow("NAME", "PART")
        name, known = keyword.need("NAME"), self.parts if keyword.name == "PART" else self.instances
        if name.upper() in known:
            raise keyword.error(f"repeats the name {name}.")
        self.part = known[name.upper()] = Part() if keyword.name == "PART" else self._placed(keyword)
        self.part.name = name

    def _placed(self, keyword: Keyword) -> Part:
        """A copy of a part, which is first shifted, and then turned about the line from a to b."""
        from scipy.spatial.transform import Rotation

        if (source := self.parts.get(keyword.need("PART").upper())) is None:
            raise keyword.error(f"is of the part {keyword.options['PART']}, which is not defined above it.")
        part = copy.copy(source)
        part.nodes, part.blocks, part.skipped = dict(part.nodes), list(part.blocks), list(part.skipped)
        part.sets = {name: list(members) for name, members in part.sets.items()}
        part.spelling, part.sections = dict(part.spelling), dict(part.sections)
        shift, turn, *others = [*keyword.lines, *[""] * (2 - len(keyword.lines))]
        if others or len(words(shift)) > 3 or (turn and turn.rstrip(",").count(",") != 6):
            raise keyword.error("takes a line of 3 numbers to shift it, and then one of 7 to turn it.")
        part.origin = np.array(keyword.reals(shift, 3))
        *ends, degrees = keyword.reals(turn, 7)
        if degrees:
            a, b = np.reshape(ends, (2, 3))
            part.turn = Rotation.from_rotvec(_unit(keyword, b - a) * degrees, degrees=True).as_matrix()
            part.origin = a + part.turn @ (part.origin - a)
        return part

    def _end(self, keyword: Keyword) -> None:
        if not self.open or f"END{self.open.pop().name}" != keyword.name:
            raise keyword.error("ends nothing that began.")
        self.part, self.system = self.top, None

    def _system(self, keyword: Keyword) -> None:
        """Local axes from their origin a, a point b on the first, and a point c in the plane of two."""
        first, second = [*keyword.lines, "", ""][:2]
        a, b = np.reshape(keyword.reals(first, 6), (2, 3))
        axes = np.eye(3)
        if any(each.strip() for each in first.split(",")[3:]):
            x = _unit(keyword, (b - a) * [1, 1, bool(second)])
            z = _unit(keyword, np.cross(x, keyword.reals(second, 3) - a)) if second else axes[2]
            axes = np.array([x, np.cross(z, x), z])
        self.system = a, axes

    def _nodes(self, keyword: Keyword) -> None:
        keyword.allow("NSET", "INPUT", "SYSTEM")
        if keyword.options.get("SYSTEM", "R").upper() != "R":
            raise keyword.error("has cylindrical or spherical coordinates, which vadose does not read.")
        for line in keyword.lines:
            label, *point = keyword.reals(line, 4)
            if not (label.is_integer() and 0 <= label < 2**31 and "," in line):
                raise keyword.error(f"has the line {line!r:.80}, where a label and coordinates belong.")
            if self.system is not None:
                point = (self.system[0] + point @ self.system[1]).tolist()
            if self.part.nodes.setdefault(int(label), point) != point:
                raise keyword.error(f"gives the node {label:.0f} a second position.")

    def _elements(self, keyword: Keyword) -> None:
        keyword.allow("TYPE", "ELSET", "INPUT")
        if re.fullmatch(WITHOUT_EXTENT, keyword.need("TYPE").upper()):
            labels = np.array([keyword.wholes(line.partition(",")[0])[0] for line in keyword.lines], np.int64)
            self.part.skipped += labels.tolist()
        else:
            shape, rows = _connectivity(keyword)
            labels = rows[:, 0]
            self.part.blocks += [(shape, rows)] if len(rows) else []
        if "ELSET" in keyword.options:
            self.part.set(keyword.need("ELSET")).append(("", labels))

    def _set(self, keyword: Keyword) -> None:
        keyword.allow("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
        owner = keyword.options.get("INSTANCE", "").upper()
        if owner and owner not in self.instances:
            raise keyword.error(f"is of the instance {keyword.options['INSTANCE']}, which is not defined.")
        found: list[tuple[str, Labels | range]] = []
        listed: dict[str, list[int]] = {}
        for line in keyword.lines:
            if "GENERATE" in keyword.options:
                values = keyword.wholes(line)
                first, last, step = [*values, 1, 1][:3]
                if len(values) not in (2, 3) or first > last or not step:
                    raise keyword.error(f"has the line {line!r:.80}, where first, last and step belong.")
                found.append((owner, range(first, last + 1, step)))
                continue
            for word in words(line.upper()):
                prefix, _, rest = word.partition(".")
                where, word = (prefix, rest) if rest and prefix in self.instances else (owner, word)
                sets = (self.instances[where] if where else self.part).sets
                if word.isdecimal():
                    listed.setdefault(where, []).extend(keyword.wholes(word))
                elif word in sets:
                    found += [(inner or where, labels) for inner, labels in sets[word]]
                else:
                    raise keyword.error(f"lists {word!r:.60}, which is no set defined above it.")
        found += [(where, np.array(labels, np.int64)) for where, labels in listed.items()]
        self.part.set(keyword.need("ELSET"), "INTERNAL" in keyword.options).extend(found)


def _unit(keyword: Keyword, vector: Array) -> Array:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise keyword.error("has points that do not define an axis.")
    return vector / length


def _connectivity(keyword: Keyword) -> tuple[str, Labels]:
    """meshio's name for the shape, and a row for each element: its label, and its nodes as in meshio."""
    kind = keyword.need("TYPE").upper()
    beam = re.fullmatch(BEAMS, kind)
    shapes = [("line3", 3) if beam[1] == "2" else ("line", 2)] if beam else []
    for pattern, family in FAMILIES.items():
        if (match := re.fullmatch(pattern, kind)) and int(match[1]) in family:
            shapes.append((family[int(match[1])], int(match[1])))
    if not shapes:
        raise keyword.error(f"has elements of the type {kind:.20}, which vadose does not read.")
    (shape, size), rows, row = shapes[0], [], []
    for line in keyword.lines:
        row += keyword.wholes(line)
        if len(row) == size + 1 or (beam and len(row) == size + 2):  # a beam may name a node that orients it
            rows.append(row[: size + 1])
            row = []
        elif len(row) > size + 1 or not line.endswith(","):
            break
    if row:
        raise keyword.error(f"gives the element {row[0]} {len(row) - 1} nodes, and a {kind} has {size}.")
    table = np.array(rows, np.int64).reshape(-1, size + 1)
    return shape, table[:, [0, 1, 3, 2]] if shape == "line3" else table


def _find(labels: Labels, order: Rows, wanted: Labels, what: str) -> Rows:
    """Where the `wanted` are among `labels`, which `order` sorts."""
    if (absent := wanted[~np.isin(wanted, labels)]).size:
        raise InputError(f"{what} {absent[0]}, which is not defined.")
    return order[np.searchsorted(labels, wanted, sorter=order)]


def _joined(parts: dict[str, Part]) -> tuple[meshio.Mesh, list[str]]:
    """One mesh of all the parts, with each element's label and instance as cell data."""
    points: list[Array] = []
    cells, labels, owners = [], [], []
    for part in parts.values():
        names, first = np.array(list(part.nodes), np.int64), sum(map(len, points))
        order, of = np.argsort(names), f" of {part.name}" if part.name else ""
        points.append(np.reshape(list(part.nodes.values()), (-1, 3)) @ part.turn.T + part.origin)
        for shape, rows in part.blocks:
            cells.append((shape, first + _find(names, order, rows[:, 1:], f"An element{of} has the node")))
            labels.append(rows[:, 0])
            owners.append(np.full(len(rows), len(points) - 1, np.int32))
    if not cells:
        raise InputError("It has no elements.")
    mesh = require("meshio", "field").Mesh(
        np.concatenate(points),
        cells,
        cell_data={"abaqus:element": labels, "abaqus:instance": owners},
        info={"instances": [part.name for part in parts.values()]},
    )
    sizes = list(map(len, labels))
    dimensions = np.repeat([block.dim for block in mesh.cells], sizes)
    top = dimensions == dimensions.max()
    named, sections, instances = _sets(parts, np.concatenate(labels), np.concatenate(owners), top)
    spare = {name: marked for name, marked in (instances | sections).items() if name not in named}
    ends = np.cumsum(sizes)[:-1]
    mesh.cell_sets = {
        name: list(map(np.flatnonzero, np.split(marked, ends))) for name, marked in (named | spare).items()
    }
    # Sets for loads and boundaries overlap the soils' sets, so those with a section are the better guide.
    partial = [marked for marked in named.values() if (marked != top).any()]
    if len(sections) > 1 or (sections and not np.array_equal(np.sum(partial, axis=0), top)):
        return mesh, list(sections)
    if not partial and len(instances) > 1 and not instances.keys() & named.keys():
        return mesh, list(instances)
    return mesh, [name for name, marked in named.items() if (marked != top).any()] or list(named)[:1]


Sets = dict[str, NDArray[np.bool_]]


def _sets(parts: dict[str, Part], labels: Labels, owners: Rows, top: NDArray[np.bool_]) -> tuple[Sets, ...]:
    """Which of the `top` elements are in each of the user's sets, each section's set, and each instance."""
    index = {}
    for number, (key, part) in enumerate(parts.items()):
        rows = np.flatnonzero(owners == number)
        own = np.append(labels[rows], np.array(part.skipped, np.int64))
        order = np.argsort(own)
        if (twice := own[order][1:][np.diff(own[order]) == 0]).size:
            raise InputError(f"The element {twice[0]}{part.name and f' of {part.name}'} is defined twice.")
        index[key] = np.append(rows, np.full(len(part.skipped), -1)), own, order

    def members(key: str, name: str) -> NDArray[np.bool_]:
        marked = np.zeros(len(labels) + 1, bool)  # the last stands for the skipped elements
        for owner, listed in parts[key].sets[name]:
            rows, own, order = index[owner or key]
            if isinstance(listed, range):  # it may pass over gaps in the numbering
                within = (own >= listed.start) & (own < listed.stop)
                marked[rows[within & ((own - listed.start) % listed.step == 0)]] = True
            else:
                marked[rows[_find(own, order, listed, f"The set {name} has the element")]] = True
        return marked[:-1] & top

    uses = Counter(name for part in parts.values() for name in part.spelling)
    named: Sets = {}
    sections: Sets = {}
    for key, part in parts.items():
        for name in part.sets:
            if (name in part.spelling or name in part.sections) and (marked := members(key, name)).any():
                title = part.spelling.get(name) or part.sections[name] or name
                if name in part.spelling:
                    title = f"{part.name}.{title}" if key and uses[name] > 1 else title
                    named[title] = marked
                if name in part.sections:
                    sections[title] = sections.get(title, False) | marked
    instances = {part.name: top & (owners == i) for i, part in enumerate(parts.values()) if part.name}
    return named, sections, {name: marked for name, marked in instances.items() if marked.any()}
