"""Remakes the pages on laboratory soils and their plots, from the templates in pages/, in about ten minutes.

python benchmarks/validation/report.py FOLDER

The table in docs/validation.md quotes these pages, and is kept by hand.
"""

import argparse
import functools
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import databases
import figures
import left_out
import preset_errors
import tables
import training
import unsoda
from predictions import HeldOut, from_rosetta, packing, published

import vadose as vd

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
PAGES = [DOCS / "validation/retention.md", DOCS / "validation/conductivity.md", HERE / "further_tables.md"]
GRADING, D10 = "calibrated, grading", "calibrated, D10"


def retention(from_grading, from_d10):
    every, coarse = from_grading.soils, from_d10.soils
    fine = [soil for soil in every if soil not in coarse]
    two = {GRADING: from_grading, "Rosetta": from_rosetta}
    five = {"published": published, "packing": packing, D10: from_d10, **two}
    of_coarse = tables.errors(coarse, five | {"one curve": from_d10.ignorant})
    of_fine = tables.errors(fine, two | {"one curve": from_grading.ignorant})
    water = np.array([soil.code not in unsoda.OTHER_LIQUIDS for soil in coarse])
    in_water = unsoda.water_tests(coarse), of_coarse[GRADING][water], of_coarse["Rosetta"][water]
    repacked = water & np.array([soil.repacked and soil.texture == "sand" for soil in coarse])
    clays = [soil for soil in fine if soil.texture in tables.TEXTURES["clays"]]
    own_fit = functools.cache(tables.own_fit)
    figures.retention(coarse, five, DOCS / "figures/validation-coarse.png", 0.6)
    figures.retention(fine, two, DOCS / "figures/validation-fine.png", 0.8)
    wet = np.hstack(
        [(published(s).water_content(s.suction) - s.water_content)[s.suction < 1] for s in coarse]
    )
    return {
        "coarse_count": len(coarse),
        "fine_count": len(fine),
        "coarse": tables.by_texture(coarse, of_coarse),
        "fine": tables.by_texture(fine, of_fine),
        "published": f"{of_coarse['published'].mean():.3f}",
        "published_bias": f"{wet.mean():.2f}",
        "d10_rmse": f"{of_coarse[D10].mean():.4f}",
        "grading_rmse": f"{of_coarse[GRADING].mean():.4f}",
        "rosetta_rmse": f"{of_coarse['Rosetta'].mean():.4f}",
        "coarse_lead": tables.lead(coarse, of_coarse[GRADING], of_coarse["Rosetta"]),
        "water_lead": tables.lead(*in_water),
        "water_lead_95": tables.lead(*in_water, 0.95),
        "repacked_count": repacked.sum(),
        "repacked_published": f"{of_coarse['published'][repacked].mean():.3f}",
        "repacked_calibrated": f"{of_coarse[D10][repacked].mean():.3f}",
        "clay_bias": f"{-tables.dry_bias(clays, from_grading):.3f}",
        "clay_own_bias": f"{-tables.dry_bias(clays, own_fit):.3f}",
        "clay_own": f"{tables.errors(clays, {'': own_fit})[''].mean():.3f}",
        "fine_lead": tables.lead(fine, of_fine[GRADING], of_fine["Rosetta"]),
        "coarse_losses": tables.losses(coarse, of_coarse[GRADING], of_coarse["Rosetta"]),
        "fine_losses": tables.losses(fine, of_fine[GRADING], of_fine["Rosetta"]),
    }


def updating(from_grading, from_d10):
    soils = unsoda.water_tests(from_grading.soils)
    near, many = [s for s in soils if tables.has_both(s)], [s for s in soils if s.suction.size >= 8]
    scores = tables.two_points(near, from_grading)
    coarse = [tables.two_points(from_d10.soils, model) for model in (from_d10, from_grading)]
    ours, theirs = scores["calibrated, updated"], scores["Rosetta, with both"]
    return {
        "two_points": tables.by_texture(near, scores),
        "two_lead": tables.lead(near, ours, theirs),
        "two_losses": tables.losses(near, ours, theirs),
        "two_d10": f"{coarse[0]['calibrated, updated'].mean():.3f}",
        "two_grading": f"{coarse[1]['calibrated, updated'].mean():.3f}",
        "two_rosetta": f"{coarse[0]['Rosetta, with both'].mean():.3f}",
        "two_coverage": tables.coverage({"given two points": tables.updated_band(soils, from_grading)}, 3),
        "many_count": len(many),
        "more_points": tables.more_points(many, from_grading),
    }


def tested(held_out):
    """The soils with conductivities and a measured k_sat."""
    return [s for s in training.conducting(unsoda.water_tests(held_out.soils)) if np.isfinite(s.k_sat)]


def conductivity(from_grading, from_d10):
    every, coarse = tested(from_grading), tested(from_d10)
    rivals, coarse_rivals = tables.k_models(from_grading), tables.k_models(from_grading, from_d10)
    figures.conductivity(every, rivals, DOCS / "figures/validation-conductivity.png")

    def table(soils, models):
        models = {f"{name}, est.": model for name, model in models.items()} | {
            f"{name}, meas.": tables.with_k_sat(model) for name, model in models.items()
        }
        scores = list(tables.errors(soils, models, tables.k_error).items())
        halves = scores[: len(scores) // 2], scores[len(scores) // 2 :]
        return [tables.by_texture(soils, {n.rpartition(",")[0]: x for n, x in half}, 2) for half in halves]

    measured = [s for s in unsoda.water_tests(from_grading.soils) if np.isfinite(s.k_sat)]

    def constants(held_out):
        return {"one constant": held_out.ignorant, "one for each row": held_out.class_constant}

    estimates = {GRADING: from_grading, "Rosetta": from_rosetta}
    of_coarse = {"published": published, D10: from_d10, **estimates, **constants(from_d10)}
    names = ("k_estimated", "k_measured", "k_coarse_estimated", "k_coarse_measured")
    return dict(zip(names, table(every, rivals) + table(coarse, coarse_rivals), strict=True)) | {
        "k_sat": tables.k_sat(measured, estimates | constants(from_grading)),
        "k_sat_coarse": tables.k_sat([soil for soil in measured if soil in from_d10.soils], of_coarse),
    }


def integrals(from_grading, _):
    return {"integrals": tables.integrals(tested(from_grading), from_grading)}


def bands(from_grading, from_d10):
    def band(make, soils, model):
        return functools.cache(functools.partial(make, soils, model))

    water = {
        "from D10": band(tables.water_band, from_d10.soils, from_d10),
        "from a grading, same soils": band(tables.water_band, from_d10.soils, from_grading),
        "from a grading, all soils": band(tables.water_band, from_grading.soils, from_grading),
    }
    k = {
        f"k from {name}, k_sat {how}": band(tables.k_band, tested(model), given)
        for name, model in (("a grading", from_grading), ("D10", from_d10))
        for how, given in (("estimated", model), ("measured", tables.with_k_sat(model)))
    }
    figures.coverage(water | dict(list(k.items())[:2]), DOCS / "figures/validation-coverage.png")
    return {
        "coverage": tables.coverage({name: each(0.9) for name, each in water.items()}, 3),
        "k_coverage": tables.coverage({name: each(0.9) for name, each in k.items()}, 1, (1, 10, 100)),
    }


def write(everything, from_grading, from_d10):
    (DOCS / "figures").mkdir(exist_ok=True)
    parts = {"sources": len({soil.source for soil in from_grading.soils})} | preset_errors.section(everything)
    for section in (retention, updating, conductivity, integrals, bands):
        parts |= section(from_grading, from_d10)
    fits = {kind: left_out.refitted(everything, kind) for kind in left_out.INPUTS}
    parts |= left_out.section(
        everything, fits, {"texture": from_grading, "grading": from_grading, "d10": from_d10}
    )
    for page in PAGES:
        template = (HERE / "pages" / page.name).read_text(encoding="utf-8")
        page.write_text(template.format(**parts), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the databases, as described in databases.py")
    folder = parser.parse_args().folder
    soils = unsoda.load(folder / "unsoda")
    warnings.simplefilter("ignore", vd.RangeWarning)
    write(databases.load(folder), HeldOut(soils, "grading"), HeldOut(soils, "d10"))


if __name__ == "__main__":
    main()
