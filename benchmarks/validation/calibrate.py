"""Makes the coefficients of a calibration of Modified Kovács from measured soils.

    python benchmarks/validation/calibrate.py FOLDER NAME                  checks the shipped ones
    python benchmarks/validation/calibrate.py FOLDER NAME --output FILE    writes them

Saved models name their calibration, so a released file never changes: new coefficients get a new one.

From D10 and C_U, the predictors are ln sqrt(D10 D60), ln C_U and porosity, for 20 coefficients of the curve.
From a grading, "unsoda-1" takes the mean and standard deviation of ln(size), porosity and the clay fraction,
for 25. "broad-1" adds the fraction below 0.05 mm, the squares of size, porosity and clay, and porosity times
size and times clay, for 55.

- Five coordinates are linear in these: the suction of capillary drainage, m, the water held by adhesion at 30
  kPa, the unfilled share of the pores, and psi_r. Beyond the evidence the corrections level off, so that
  suction scales as 1 / size and k_sat as its square.
- The fit minimises the mean per-soil RMSE under a ridge penalty. A source counts as the root of its number of
  soils.
- Between two sieves, "unsoda-1" spreads the mass evenly in ln(size). "broad-1" spreads it as in a typical
  soil: twice as densely from 0.02 to 0.05 mm, and four times from there to 0.5 mm. So a texture and a
  detailed grading of a usual soil read alike. The same grading converts an ISO texture.
- The coordinates' errors are jointly normal, and larger or smaller with grain size. Their correlations come
  from expectation and maximisation, and their sizes from the interval score of the 90 % band.
- Updating takes Student's t for each point, and approximates the result by a normal distribution through
  importance sampling.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import databases
import training
import unsoda

import vadose as vd
from vadose.models.kovacs import calibration

TOLERANCE = 0.01  # the curve has a kink, so where the search stops depends a little on rounding


def as_json(fits):
    def entry(fit):
        plain = {
            key: value.round(4).tolist() if hasattr(value, "round") else value
            for key, value in vars(fit).items()
        }
        return ",\n".join(f'    "{key}": {json.dumps(value)}' for key, value in plain.items())

    return "{\n" + ",\n".join(f'  "{kind}": {{\n{entry(fit)}\n  }}' for kind, fit in fits.items()) + "\n}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the databases, as described in databases.py")
    parser.add_argument("name", choices=calibration.CALIBRATIONS)
    parser.add_argument("--output", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vd.RangeWarning)
    name, folder = arguments.name, arguments.folder
    soils = databases.load(folder) if name == calibration.BROAD else unsoda.load(folder / "unsoda")
    fits = {
        kind: training.train(training.SELECT[kind](soils), kind, name) for kind in training.FORMS[name].ridge
    }
    if arguments.output:
        arguments.output.write_text(as_json(fits), encoding="utf-8")
        return
    shipped = calibration.stored(name)
    gap = max(
        np.abs(value - getattr(shipped[kind], key)).max()
        for kind, fit in fits.items()
        for key, value in vars(fit).items()
        if key not in ("method", "products")
    )
    print(f"The greatest difference from the shipped coefficients is {gap:.1g}.")
    sys.exit(int(gap > TOLERANCE))


if __name__ == "__main__":
    main()
