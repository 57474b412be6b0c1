"""Makes the coefficients of `ModifiedKovacs.calibrated` from UNSODA.

    python benchmarks/validation/calibrate.py FOLDER                  checks that the shipped ones come out
    python benchmarks/validation/calibrate.py FOLDER --output FILE    writes them

Saved models name their calibration, so a released file never changes: new coefficients get a new one.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import training
import unsoda

import vadose as vd
from vadose.models.kovacs import calibration

TOLERANCE = 0.01  # the curve has a kink, so where the search stops depends a little on rounding


def as_json(fits):
    def entry(fit):
        plain = {
            key: value if key == "method" else value.round(4).tolist() for key, value in vars(fit).items()
        }
        return ",\n".join(f'    "{key}": {json.dumps(value)}' for key, value in plain.items())

    return "{\n" + ",\n".join(f'  "{kind}": {{\n{entry(fit)}\n  }}' for kind, fit in fits.items()) + "\n}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the UNSODA tables, as described in benchmarks/unsoda.py")
    parser.add_argument("--output", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vd.RangeWarning)
    soils = unsoda.load(arguments.folder)
    fits = {kind: training.train(select(soils), kind) for kind, select in training.SELECT.items()}
    if arguments.output:
        arguments.output.write_text(as_json(fits), encoding="utf-8")
        return
    shipped = calibration.stored(calibration.CALIBRATIONS[-1])
    gap = max(
        np.abs(value - getattr(shipped[kind], key)).max()
        for kind, fit in fits.items()
        for key, value in vars(fit).items()
        if key != "method"
    )
    print(f"The greatest difference from the shipped coefficients is {gap:.1g}.")
    sys.exit(int(gap > TOLERANCE))


if __name__ == "__main__":
    main()
