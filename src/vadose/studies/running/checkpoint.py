"""Checkpoints, and the test by which a checkpoint or a store resumes only the study that made it."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.solved import ColumnWatch
from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.studies.outputs import Outputs
from vadose.studies.running import archive, first_format
from vadose.studies.running.archive import Arrays
from vadose.studies.running.fingerprint import fingerprint
from vadose.studies.running.records import (
    ACROSS_RELEASES,
    MARKS,
    ROUNDING,
    WITHIN_A_RELEASE,
    Probe,
    Record,
    agree,
)
from vadose.uncertainty.inputs import Inputs


def probe_of(values: Arrays) -> Probe:
    """A few of a study's own numbers: the sum of the finite values in each row of its first results."""
    with np.errstate(over="ignore"):
        sums = [np.atleast_2d(each).sum(axis=1, where=np.isfinite(each)) for each in values.values()]
    return [float(each) for rows in sums for each in rows[:: max(len(rows) // 64, 1)]]


def _same(setting: str, stored: Any, wanted: Any) -> bool:
    if setting == "suction":  # the last bit of np.geomspace depends on the processor
        return stored is not None and agree(stored, wanted, ROUNDING)
    return json.dumps(stored) == json.dumps(wanted)  # as text, since order matters and NaN equals itself


class Identity:
    """What tells a study from another, beyond the settings in its record.

    Take it before the study runs, since a function may change what it refers to. The trial draws that
    follow then show whether the study solves columns.
    """

    def __init__(
        self,
        constructor: Callable[..., object],
        inputs: Mapping[str, object],
        outputs: Outputs,
        trusted: bool,
    ):
        sources: list[object] = [each.source for each in outputs.all]
        self.parts, self.trusted = (constructor, inputs, sources), bool(trusted)
        self.digest, self.doubt = fingerprint(*self.parts)
        self._columns = ColumnWatch()

    def marked(self, record: Record, probe: Probe) -> Record:
        """The record with the entries by which this study is known."""
        return {**record, "identity": self.digest, "probe": probe}

    def admit(self, path: FilePath, stored: Record, wanted: Record, job: object) -> None:
        """Refuse to go on with what another study left, or may have left, and name what differs.

        Where the user accepts the columns of another release, `wanted` gains that release as `begun_by`.
        """
        stored = first_format.comparable(stored, wanted, self.parts, job)
        settings = [key for key in wanted if key not in (*MARKS, "version", "begun_by")]
        differing = [key for key in settings if not _same(key, stored.get(key), wanted.get(key))]
        same_release = stored.get("version") == wanted["version"]
        if not differing and same_release and not agree(stored["probe"], wanted["probe"], WITHIN_A_RELEASE):
            differing = ["functions or data, which give other values"]
        if differing:
            raise InputError(
                f"{path} was made by another study, which differs in: {', '.join(differing)}. "
                "Delete it, or choose another name."
            )
        first = stored.get("begun_by", stored["version"])
        if self._columns.seen and first != wanted["version"]:
            self._question_columns(path, first, stored["version"], wanted["version"])
            wanted["begun_by"] = first
        if self.trusted:
            return
        unsure = f"{path} may have been made by another study:"
        if "doubt" in stored:
            problem = f"{unsure} {stored['doubt']}"
        elif self.doubt:
            problem = f"{unsure} there is no telling, since this one uses {self.doubt}"
        elif stored.get("identity") != self.digest:
            problem = f"{path} was made by another study, which differs in: functions or data"
        elif not agree(stored["probe"], wanted["probe"], ACROSS_RELEASES):
            problem = f"{path} holds other values than this release computes, from vadose {stored['version']}"
        else:
            return
        raise InputError(
            f"{problem}. Delete it, or choose another name. If you are sure that the study is the same, "
            "resume it with trust_checkpoint=True, or --trust-checkpoint.",
            "trust_checkpoint",
        )

    def _question_columns(self, path: FilePath, first: str, last: str, today: str) -> None:
        """A probe cannot clear another release's columns: a correction may change only a few later draws."""
        problem = (
            f"{path} holds columns that vadose {first} solved, and vadose {today} may give other values."
        )
        if self.trusted:
            warnings.warn(
                f"{problem} The old draws are kept, and are mixed with any new ones. For this release's "
                "results, delete it and start again.",
                stacklevel=2,
            )
            return
        keep = (
            f" To finish it or to get its old results, run it with vadose {first}." if first == last else ""
        )
        raise InputError(
            f"{problem} To start again, delete it or choose another name.{keep} If you are sure that the "
            "study is the same, trust_checkpoint=True, or --trust-checkpoint, mixes its draws with new ones.",
            "trust_checkpoint",
        )


class Checkpoint:
    """The file in which a study keeps its totals. `arrays` holds those of any earlier run."""

    def __init__(self, path: FilePath, given: Inputs, outputs: Outputs, trusted: bool):
        self.path = Path(path)
        self.record: Record | None = None
        self.arrays: Arrays = {}
        self.inputs: Mapping[str, object] = given.given
        self.seed: int | None = None
        if self.path.exists():
            self.record, self.arrays = first_format.read(self.path)
            self.inputs = first_format.inputs_then(path, self.record, given.given)
            self.seed = self.record.get("seed")
        self.identity = Identity(given.constructor, self.inputs, outputs, trusted)

    def claim(self, record: Record, probe: Probe, job: object) -> None:
        """Make the file this study's, unless it is another's. The result's `record` learns of older draws."""
        wanted = self.identity.marked(record, probe)
        wanted["kind"] = f"checkpoint of {record['kind']}"
        if self.record:
            self.identity.admit(self.path, self.record, wanted, job)
        if "begun_by" in wanted:
            record["begun_by"] = wanted["begun_by"]
        self.record = wanted

    def save(self, arrays: Arrays) -> None:
        assert self.record, "claim comes first"
        archive.write_progress(self.path, self.record, arrays)
