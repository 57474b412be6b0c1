"""Gmsh's physical groups. A cell may be in several, which meshio shows as a repeated cell or not at all."""

import mmap
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import meshio

PHYSICAL = "gmsh:physical"
WEDGE18 = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]  # Gmsh's nodes in VTK's order


def group_numbers(source: "meshio.Mesh", dimension: int) -> dict[str, int]:
    """The number of each physical group of one dimension, by name. One without a name goes by its number."""
    tags = {name: tag for name, tag in source.field_data.items() if np.shape(tag) == (2,)}
    named = {name: int(tag[0]) for name, tag in tags.items() if tag[1] == dimension}
    return named | {name: int(name) for name in source.cell_sets if name.isdecimal() and name not in tags}


def read_gmsh(file: Path) -> "meshio.Mesh":
    """A Gmsh file, with a cell set for every group of format 4.1, where meshio makes one for those named."""
    import meshio
    from meshio.gmsh._gmsh41 import _read_entities

    source = meshio.read(file, "gmsh")
    for block in source.cells:
        if block.type == "wedge18":  # meshio reorders the other cells of second order
            block.data = block.data[:, WEDGE18]
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        header = re.search(rb"\$MeshFormat\s+4\.1 +(\d) +(\d)", text[:10_000])
        if not header or (start := text.find(b"$Entities")) < 0:
            return source
        stream.seek(text.find(b"\n", start) + 1)
        groups = _read_entities(stream, header[1] == b"0", int(header[2]))[0]
    for i, (block, entity) in enumerate(zip(source.cells, source.cell_data["gmsh:geometrical"], strict=True)):
        named = {tag[0] for tag in source.field_data.values() if tag[1] == block.dim}
        for tag in sorted(set(groups[block.dim][entity[0]] if len(block) else ()) - named):
            source.cell_sets.setdefault(str(tag), [None] * len(source.cells))[i] = np.arange(len(block))
    return source


def without_repeats(source: "meshio.Mesh", dimension: int) -> "meshio.Mesh":
    """Format 2.2 lists a cell once for each of its groups. This has it once, and the groups as cell sets."""
    import meshio

    if PHYSICAL not in source.cell_data:
        return source
    starts = np.cumsum([0, *map(len, source.cells)])
    first = np.arange(starts[-1])  # where each cell is first listed
    for kind in {(block.type, block.data.shape[1:]) for block in source.cells if block.dim == dimension}:
        alike = [i for i, block in enumerate(source.cells) if (block.type, block.data.shape[1:]) == kind]
        rows = np.concatenate([first[starts[i] : starts[i + 1]] for i in alike])
        nodes = np.sort(np.concatenate([source.cells[i].data for i in alike]), axis=1)
        whole_rows = np.ascontiguousarray(nodes).view(f"V{nodes.itemsize * nodes.shape[1]}").ravel()
        _, distinct, which = np.unique(whole_rows, return_index=True, return_inverse=True)
        first[rows] = rows[distinct][which]
    kept = np.split(first == np.arange(len(first)), starts[1:-1])
    if all(each.all() for each in kept):
        return source

    tags = np.concatenate(source.cell_data[PHYSICAL])
    counted = np.repeat([block.dim == dimension for block in source.cells], np.diff(starts)) & (tags != 0)
    names = {number: name for name, number in group_numbers(source, dimension).items()}
    sets = {}
    for tag in np.unique(tags[counted]).tolist():
        marked = np.zeros(len(first), bool)
        marked[first[counted & (tags == tag)]] = True
        by_block = zip(np.split(marked, starts[1:-1]), kept, strict=True)
        sets[names.get(tag, str(tag))] = [np.flatnonzero(marks[keep]) for marks, keep in by_block]
    return meshio.Mesh(
        source.points,
        [(block.type, block.data[keep]) for block, keep in zip(source.cells, kept, strict=True)],
        point_data=source.point_data,
        cell_data={
            name: [values[keep] for values, keep in zip(blocks, kept, strict=True)]
            for name, blocks in source.cell_data.items()
        },
        field_data=source.field_data,
        cell_sets=sets,
    )
