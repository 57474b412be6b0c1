"""The records of studies: what a file holds beside its arrays, as JSON."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

Probe = list[float]  # a few of a study's own numbers
WITHIN_A_RELEASE = 1e-7  # the relative difference that probes of one study may have
ACROSS_RELEASES = 1e-4
ROUNDING = 1e-14

# Entries of a record that describe its file, or only tell studies apart. They are no part of a result.
MARKS = ("format", "format_version", "arrays", "fingerprint", "identity", "probe", "label_checksums", "doubt")


class OutputRecord(TypedDict):
    """The `Layout` of one output."""

    quantity: str | None
    curve: bool
    shape: list[int]
    unit: str
    event: bool


class Record(TypedDict):
    """That of a Monte Carlo study, a sensitivity study or a sweep, or of a checkpoint of one."""

    kind: str
    version: str  # of vadose
    model: str
    inputs: dict[str, str]  # in words
    correlation: list[tuple[str, str, float]]
    suction: float | list[float]
    outputs: dict[str, OutputRecord]

    # Of a study that draws
    seed: NotRequired[int]
    sampler: NotRequired[str]
    samples: NotRequired[int]

    # Of a Monte Carlo study
    precision: NotRequired[object]
    invalid: NotRequired[str]
    dropped: NotRequired[int]
    converged: NotRequired[bool | None]

    # Of a sensitivity study
    log_conductivity: NotRequired[bool]
    factors: NotRequired[list[str]]

    # Of an inference
    measurements: NotRequired[str]  # their digest
    misfit: NotRequired[bool]
    evaluations: NotRequired[int]
    widening: NotRequired[float]  # of the measured outputs, in the posterior against among the members

    # Of a sweep
    axes: NotRequired[dict[str, int]]  # their lengths
    label_checksums: NotRequired[dict[str, int]]

    # Of a file that can be resumed
    identity: NotRequired[str]  # the digest of the study's functions and data
    probe: NotRequired[Probe]
    doubt: NotRequired[str]  # why the identity proves nothing; never stored

    # Of a study of columns that holds another release's draws, and of its checkpoint
    begun_by: NotRequired[str]  # that release

    # Of any file
    format_version: NotRequired[int]
    arrays: NotRequired[list[str]]  # their names


class FailureRecord(TypedDict):
    """That of a probability of failure."""

    kind: str
    version: str
    failed: bool
    converged: bool
    likeliest: dict[str, Any] | None
    evaluations: int
    seed: int
    shares: NotRequired[dict[str, float] | None]
    importance: NotRequired[dict[str, float] | None]
    bounded: NotRequired[bool]
    narrow: NotRequired[bool]

    # Up to format 3, of the one estimate that a result had
    weight: NotRequired[float]
    roots: NotRequired[int]


def agree(stored: ArrayLike, wanted: ArrayLike, tolerance: float) -> bool:
    if np.shape(stored) != np.shape(wanted):
        return False
    return bool(np.allclose(stored, wanted, tolerance, 0, equal_nan=True))
