"""C and Fortran: packed soils in a file, beside the source that reads and evaluates them.

A change to the file needs a new VERSION, and sources that still read the old.

This is version 2, in little-endian order. Version 1 lacks the two parts that are starred.

    8 bytes                      VADOSEPK
    6 uint32                     the version; the numbers of soils, pieces and branches; the CRC-32 of all
                                 that follows the header; the CRC-32 of the header up to here
    8 float64 a piece            cubics of theta and of k_r in the distance from the piece's dry end: both
                                 constants, then both linear terms, and so on
    float64 a piece              the suction at its dry end
    float64 a soil               k_sat
    float64 a soil *             porosity
    4 float64 a piece *          the cubic of suction stress over suction
    2 int32 an entry             the directory, as an offset and a shift: 54 entries a soil for the octaves
                                 from 2^-30 kPa, and then the branches
    int32 a soil, and one more   each soil's first piece, and the number of pieces
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

import numpy as np

from vadose.common.writing import FilePath, atomic
from vadose.errors import InputError
from vadose.kernels.solvers.splines import Packed
from vadose.models.base import Model
from vadose.solvers.compiled import pack
from vadose.solvers.formats.materials import made, materials
from vadose.solvers.sites import Site

MAGIC = b"VADOSEPK"
VERSION = 2

Packable = Packed | Model | Iterable[Model] | Mapping[str, Model] | Site


def c(folder: FilePath, soils: Packable) -> list[Path]:
    """Write `soils.bin`, and `vadose_soils.h`, which reads and evaluates it in C99 or C++.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, a list or a mapping by name of models, a layered site, or what `compiled.pack` returns
        They are numbered from 0, in the order given. Each needs a k_sat.

    Returns
    -------
    list of Path
    """
    return _write(folder, _packed("C", soils, 0), "vadose_soils.h")


def fortran(folder: FilePath, soils: Packable) -> list[Path]:
    """Write `soils.bin`, and `vadose_soils.f90`, a Fortran 2008 module that reads and evaluates it.

    Parameters
    ----------
    folder : path
        Where to write. It is made if need be.
    soils : Model, a list or a mapping by name of models, a layered site, or what `compiled.pack` returns
        They are numbered from 1, in the order given. Each needs a k_sat.

    Returns
    -------
    list of Path
    """
    return _write(folder, _packed("Fortran", soils, 1), "vadose_soils.f90")


def _packed(language: str, soils: Packable, first_number: int) -> Packed:
    """The soils packed, provided that none would give a solver NaN."""
    names = []
    if isinstance(soils, Mapping):
        names = [material.name for material in materials(language, soils)]
    packed = soils if isinstance(soils, Packed) else pack(soils)
    for unknown, reason in (
        (np.isnan(packed.pieces[packed.first[1:] - 1, 0]).any(axis=1), "It has an unknown (NaN) parameter."),
        (np.isnan(packed.k_sat), "It has no k_sat: give it one, in m/s."),
    ):
        if unknown.any():
            i = int(unknown.argmax())
            name = f"{names[i]!r:.60}" if names else f"numbered {i + first_number}"
            raise InputError(f"{language} cannot take the material {name}. {reason}", "soils")
    return packed


def _write(folder: FilePath, soils: Packed, source: str) -> list[Path]:
    doubles = [soils.pieces, soils.ends, soils.k_sat]
    version = 1  # for soils that vadose 0.2 packed, which have no suction stress
    if len(soils.stressed):
        version = VERSION
        doubles += [soils.porosity, soils.stressed]
    body = [np.ascontiguousarray(each, "<f8").data for each in doubles]
    body += [np.ascontiguousarray(each, "<i4").data for each in (soils.octaves, soils.branches, soils.first)]
    checksum = 0
    for part in body:
        checksum = zlib.crc32(part, checksum)
    counts = len(soils.k_sat), len(soils.pieces), len(soils.branches)
    header = struct.pack("<8s5I", MAGIC, version, *counts, checksum)
    paths = [made(folder) / name for name in ("soils.bin", source)]
    with atomic(paths[0]) as data, atomic(paths[1]) as code, data.open("wb") as file:
        file.writelines([header, struct.pack("<I", zlib.crc32(header)), *body])
        code.write_bytes(resources.files("vadose.solvers.formats").joinpath(source).read_bytes())
    return paths
