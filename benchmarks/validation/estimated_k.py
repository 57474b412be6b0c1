"""Calibrates `with_estimated_conductivity` for each family of curves, and judges it out of sample.

    python benchmarks/validation/estimated_k.py FOLDER

FOLDER is that of measured_k.py. Each curve is fitted to retention alone. The constants minimise the mean of
the cores' RMS errors in log10 k, with the databases weighted equally, and the scatter makes the 90 % band
hold 90 %. Each database is then predicted with constants from the other two. It prints the tables of
docs/conductivity.md, and fails if the constants that are shipped do not come out.
"""

import argparse
import itertools
import sys
import warnings
from pathlib import Path
from statistics import NormalDist
from unittest import mock

import numpy as np
from scipy.optimize import minimize

sys.path.insert(0, str(Path(__file__).parents[1]))

import measured_k
from measured_k import DATABASES

import vadose as vd
from vadose.models import estimation
from vadose.models.estimation import Constants

# The constants for the models without any of their own, "Model", come from Gardner's curve.
FAMILIES = {
    "VanGenuchten": vd.VanGenuchten,
    "PDI": vd.PDI,
    "Durner": vd.Durner,
    "FredlundXing": vd.FredlundXing,
    "BrooksCorey": vd.BrooksCorey,
    "Kosugi": vd.Kosugi,
    "ModifiedKovacs": vd.ModifiedKovacs,
    "Model": vd.Gardner,
}
PUBLISHED = Constants(estimation.PUBLISHED_TAU, 0.0, 0.5, 0.0)
SUCTION_RANGES = (0, 1, 6, 100, measured_k.DRIEST)  # kPa
TOLERANCE = 0.03


class Measured:
    """The cores as matrices with a row for each, filled up with NaN."""

    def __init__(self, cores):
        def padded(name):
            rows = [getattr(each, name) for each in cores]
            width = max(map(len, rows))
            return np.array([np.pad(row, (0, width - len(row)), constant_values=np.nan) for row in rows])

        self.suction, self.water_content = padded("suction"), padded("water_content")
        self.k_suction, self.k = padded("k_suction"), padded("conductivity")
        self.k_sat = np.array([each.k_sat for each in cores])
        self.database = np.array([each.database for each in cores])

    def fitted(self, model):
        """A column of soils. Modified Kovács takes the wettest point as its porosity."""
        wettest = np.nanmax(self.water_content, axis=1)
        fixed = {"void_ratio": wettest / (1 - wettest)} if model is vd.ModifiedKovacs else {}
        return vd.fit(model, self.suction, self.water_content, fixed=fixed).model[:, None]

    def errors(self, k):
        return np.log10(np.maximum(k, 1e-30) / self.k)

    def mean(self, by_core, databases=DATABASES):
        """The mean of the databases' means."""
        return np.nanmean([np.nanmean(by_core[self.database == name]) for name in databases])

    def rms(self, errors, databases=DATABASES):
        return self.mean(np.sqrt(np.nanmean(errors**2, axis=1)), databases)

    def share(self, holds, errors, databases=DATABASES):
        """The share of the points at which something holds, with each core counting once."""
        return self.mean(np.nanmean(np.where(np.isnan(errors), np.nan, holds), axis=1), databases)


def using(constants):
    """A context in which every model is estimated with these constants."""
    return mock.patch.dict(estimation.CALIBRATIONS, {"trial": {"Model": constants}})


def calibrate(data, soils, databases):
    """The constants that suit these databases. The integrals do not depend on them, so are taken once."""
    with using(Constants(1.0, 0.0, 0.0, 0.0)):
        whole = soils.with_estimated_conductivity()
        pores = whole.replace(film_flow=False)
        wet, integral = pores.k_sat, pores.relative_conductivity(data.k_suction)
        films = estimation.matrix_flow(whole, estimation.lower_limit(whole), 0.0)[1]
    film = films.conductivity(soils.shape, data.k_suction, False)
    saturation = soils.capillary_saturation if isinstance(soils, vd.PDI) else soils.effective_saturation
    held = np.maximum(saturation(data.k_suction), 1e-100)

    def errors(x):
        trial = Constants(10 ** x[0], x[1], x[2], 0.0)
        capillary = trial.tau_at(soils.theta_s) * wet * np.minimum(held**trial.tortuosity * integral, 1)
        return data.errors(capillary + film)

    options = {"xatol": 2e-3, "fatol": 1e-6}
    x = minimize(
        lambda x: data.rms(errors(x), databases), [-1.9, -1.5, -0.7], method="Nelder-Mead", options=options
    ).x
    left, reaches = errors(x), np.arange(0.5, 2, 0.01)
    reach = np.interp(0.9, [data.share(abs(left) < each, left, databases) for each in reaches], reaches)
    return Constants(*map(float, (10 ** x[0], x[1], x[2], reach / NormalDist().inv_cdf(0.95))))


def without_each(data, soils):
    """For each database, the constants from the other two."""
    return {each: calibrate(data, soils, [d for d in DATABASES if d != each]) for each in DATABASES}


def judged(data, soils, constants):
    """The errors in log10 k through the public interface, and where the 90 % band holds the measurement."""
    with using(constants):
        estimated = soils.with_estimated_conductivity()
        low, high = estimated.conductivity_interval(data.k_suction)
        return data.errors(estimated.conductivity(data.k_suction)), (low <= data.k) & (data.k <= high)


def left_out(data, soils, constants):
    """As `judged`, for each database with the constants that were found without it."""
    errors, holds = np.empty(data.k.shape), np.empty(data.k.shape, bool)
    for name, own in constants.items():
        rows = data.database == name
        errors[rows], holds[rows] = (each[rows] for each in judged(data, soils, own))
    return errors, holds


def report(data, name, soils):
    """Prints a family's figures by database, and returns its constants from all three."""

    def by_database(label, figure):
        print(f"  {label:<46}", *(f"{figure([each]):8.2f}" for each in DATABASES))

    def by_error(label, errors):
        by_database(label, lambda some: data.rms(errors, some))

    others = without_each(data, soils)
    errors, holds = left_out(data, soils, others)
    print(f"{name}: {np.isnan(errors).all(axis=1).sum()} cores without a fit or a wet end")
    by_error("estimated, out of sample", errors)
    by_database("  bias", lambda some: data.mean(np.nanmean(errors, axis=1), some))
    by_database("  share in the 90 % band", lambda some: data.share(holds, errors, some))
    for low, high in itertools.pairwise(SUCTION_RANGES):
        within = np.where((low < data.k_suction) & (data.k_suction <= high), errors, np.nan)
        by_database(f"    {low} to {high} kPa", lambda some, e=within: data.share(holds, e, some))
    by_error("with the published constants", judged(data, soils, PUBLISHED)[0])

    with_k_sat, measured = soils.replace(k_sat=data.k_sat[:, None]), data.k_sat[:, None] > 0
    errors, holds = left_out(data, with_k_sat, others)
    errors = np.where(measured, errors, np.nan)
    by_error("estimated with the measured k_sat", errors)
    by_database("  share in the 90 % band", lambda some: data.share(holds, errors, some))
    if name != "Model":  # Gardner's default integral diverges on some of the cores
        by_error(
            "default integral with the measured k_sat", data.errors(with_k_sat.conductivity(data.k_suction))
        )
    constants = calibrate(data, soils, DATABASES)
    with using(constants):
        shortfall = np.log10(soils.with_estimated_conductivity().k_sat[:, 0] / data.k_sat)
    by_database("log10 of the matrix's k_sat over the measured", lambda some: data.mean(shortfall, some))
    return constants


def report_two_modes(data):
    """PDI with two modes has no constants of its own, and is judged with those of one mode."""
    one = data.fitted(vd.PDI)
    two = vd.fit(vd.PDI, data.suction, data.water_content, free=["alpha_2", "n_2", "weight"]).model[:, None]
    errors, _ = left_out(data, two, without_each(data, one))
    print("PDI with two modes, out of sample:", *(f"{data.rms(errors, [each]):.2f}" for each in DATABASES))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    data = Measured(measured_k.load(parser.parse_args().folder))
    warnings.simplefilter("ignore")
    print(*(f"{name}: {np.sum(data.database == name)} cores." for name in DATABASES))
    found = {name: report(data, name, data.fitted(model)) for name, model in FAMILIES.items()}
    report_two_modes(data)

    shipped, same = [*estimation.CALIBRATIONS.values()][-1], True
    for name, (tau, *rest) in found.items():
        print(f'"{name}": Constants({tau:.3g}, {", ".join(f"{each:.2f}" for each in rest)}),')
        same &= name in shipped and np.allclose(found[name], shipped[name], rtol=TOLERANCE, atol=0)
    sys.exit(None if same else "These are not the constants that are shipped.")


if __name__ == "__main__":
    main()
