"""Checkpoints, and the test by which a checkpoint or a store resumes only the study that made it."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.studies.outputs import Outputs
from vadose.studies.running import archive, first_format
from vadose.studies.running.archive import MARKS, Arrays, Record
from vadose.studies.running.fingerprint import fingerprint
from vadose.uncertainty.inputs import Inputs

Probe = list[float]


def probe_of(values: Arrays) -> Probe:
    """A few of a study's own numbers: the sum of the finite values in each row of its first results."""
    with np.errstate(over="ignore"):
        sums = [np.atleast_2d(each).sum(axis=1, where=np.isfinite(each)) for each in values.values()]
    return [float(each) for rows in sums for each in rows[:: max(len(rows) // 64, 1)]]


class Identity:
    """What tells a study from another, beyond the settings in its record.

    Take it before the study runs, since a function may change what it refers to.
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

    def marks(self, probe: Probe) -> Record:
        """The entries that it adds to a record."""
        return {"identity": self.digest, "probe": probe}

    def refuse_other(
        self, path: FilePath, stored: Record, wanted: Record, old_probe: Callable[[], Probe]
    ) -> None:
        """Refuse to go on with what another study left, or may have left, and name what differs.

        `old_probe` computes the numbers that format 1 kept of the study.
        """
        old = stored["format_version"] == 1
        wanted = json.loads(json.dumps(first_format.record(wanted, self.parts[1]) if old else wanted))
        settings = [key for key in wanted if key not in (*MARKS, "version")]
        # As text, since order matters and NaN equals itself.
        differing = [key for key in settings if json.dumps(stored.get(key)) != json.dumps(wanted[key])]
        comparable = not old and stored.get("version") == wanted["version"]
        if not differing and comparable and not _agree(stored["probe"], wanted["probe"], 1e-7):
            differing = ["functions or data, which give other values"]
        if differing:
            raise InputError(
                f"{path} was made by another study, which differs in: {', '.join(differing)}. "
                "Delete it, or choose another name."
            )
        if self.trusted:
            return
        unsure, changed = f"{path} may have been made by another study:", "functions or data"
        if old and not first_format.is_built_in(*self.parts):
            problem = (
                f"{unsure} vadose {stored['version']} kept too little of your functions and distributions"
            )
        elif not old and self.doubt:
            problem = f"{unsure} there is no telling, since this one uses {self.doubt}"
        elif stored.get("fingerprint" if old else "identity") != (
            first_format.digest(*self.parts) if old else self.digest
        ):
            problem = f"{path} was made by another study, which differs in: {changed}"
        elif not comparable and not _agree(stored["probe"], old_probe() if old else wanted["probe"], 1e-4):
            problem = f"{path} holds other values than this release computes, from vadose {stored['version']}"
        else:
            return
        raise InputError(
            f"{problem}. Delete it, or choose another name. If you are sure that the study is the same, "
            "resume it with trust_checkpoint=True, or --trust-checkpoint.",
            "trust_checkpoint",
        )


def _agree(stored: Probe, wanted: Probe, tolerance: float) -> bool:
    return len(stored) == len(wanted) and bool(np.allclose(stored, wanted, tolerance, 0, equal_nan=True))


class Checkpoint:
    """The file in which a study keeps its totals. `arrays` holds those of any earlier run."""

    def __init__(self, path: FilePath, given: Inputs, outputs: Outputs, trusted: bool):
        self.path = Path(path)
        self.record, self.arrays = archive.read(self.path) if self.path.exists() else ({}, {})
        self.inputs = first_format.inputs_then(path, self.record, given.given)
        self.identity = Identity(given.constructor, self.inputs, outputs, trusted)

    def claim(self, record: Record, probe: Probe, old_probe: Callable[[], Probe]) -> None:
        """Make the file this study's, unless it is another's."""
        wanted = record | {"kind": f"checkpoint of {record['kind']}"} | self.identity.marks(probe)
        if self.record:
            self.identity.refuse_other(self.path, self.record, wanted, old_probe)
            if self.record["format_version"] == 1:
                first_format.check_arrays(self.path, self.record, self.arrays)
        self.record = wanted

    def save(self, arrays: Arrays) -> None:
        archive.write_progress(self.path, self.record, arrays)
