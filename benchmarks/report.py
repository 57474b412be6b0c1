"""Run the benchmarks, and write docs/performance.md with its plot. Keep the machine otherwise idle."""

import argparse
import json
import os
import subprocess
import sys
import textwrap
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from vadose.plot.style import COLOURS

HERE = Path(__file__).parent
DOCS, RECORDS = HERE.parent / "docs", HERE.parent / ".benchmarks"
PROFILE = "Profile: "
KERNELS = "test_water_content_against or test_conductivity_against"
HEADLINES = (
    "test_water_content_against_numpy",
    "test_conductivity_against_numpy",
    "test_ten_years_of_loam",
    "test_van_genuchten",
    "test_against_numpy",
    "test_field",
    "test_numba[4]",
)
# Numba and NumPy are both held back, so that the ratio is the one that such a processor would see.
WITHOUT_AVX512 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def measure(name, file, options, reuse, environment=None):
    """The record of one pytest run. Each has its own process, so that none inherits another's memory."""
    record = RECORDS / f"{name}.json"
    if not (reuse and record.exists()):
        RECORDS.mkdir(exist_ok=True)
        words = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            file,
            f"--benchmark-json={record}",
            "--benchmark-quiet",
            *options,
        ]
        if subprocess.run(words, env=os.environ | (environment or {})).returncode:
            record.unlink(missing_ok=True)
            sys.exit(f"{file.name} failed.")
    return json.loads(record.read_text())


def races(records):
    return [
        each["extra_info"] | {"test": each["name"]}
        for record in records
        for each in record["benchmarks"]
        if "work" in each["extra_info"]
    ]


def notes(records):
    return [
        note
        for record in records
        for each in record["benchmarks"]
        for note in each["extra_info"].get("notes", [])
    ]


def number(value):
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def duration(seconds):
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1e3 * seconds)} ms"


def table(heading, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [heading, ["---"] * len(heading), *rows])


def gain(race):
    return race["baseline_seconds"] / race["seconds"]


def race_table(found):
    def row(race):
        ratio = f"{number(1 / gain(race))}× the time" if race["within"] else f"{number(gain(race))}× as fast"
        return [race["work"], duration(race["seconds"]), race["baseline"], ratio]

    return table(["work", "time", "baseline", "ratio"], map(row, found))


def note_table(found):
    rows = {
        note["what"]: f"{number(note['value'])} {note['unit']}".strip() for note in found if not note["size"]
    }
    return table(["figure", "measured"], rows.items())


def misses(found, figures):
    """What falls short of the targets in the benchmarks. Those are for maintainers, and stay off the page."""
    for race in found:
        least = 1 / race["within"] if race["within"] else race["faster"] or 0
        if gain(race) < least:
            yield f"{race['work']}, against {race['baseline']}: {number(gain(race))}× for {number(least)}×"
    for note in figures:
        value, least, most = note["value"], note["at_least"], note["at_most"]
        if (least is not None and value < least) or (most is not None and value > most):
            yield f"{note['what']}: {number(value)} {note['unit']}, for {least} to {most}"


def plot(found, figures, path):
    figure = Figure((12, 5), layout="constrained")
    bars, growth = figure.subplots(1, 2, width_ratios=[1.2, 1])
    labels = [
        f"{textwrap.shorten(race['work'], 56)}\nagainst {textwrap.shorten(race['baseline'], 48)}"
        for race in found
    ]
    gains = list(map(gain, found))
    bars.bar_label(bars.barh(range(len(found)), gains, color=COLOURS[0]), list(map(number, gains)), padding=4)
    bars.set_yticks(range(len(found)), labels, size=9)
    bars.set(
        xscale="log",
        xlabel="Times as fast as the baseline",
        xlim=(1, 3 * max(gains)),
        ylim=(len(found) - 0.4, -0.6),
    )
    sized = [note for note in figures if note["size"]]
    for name, colour in zip(dict.fromkeys(note["what"] for note in sized), COLOURS, strict=False):
        points = [(note["size"], note["value"]) for note in sized if note["what"] == name]
        growth.loglog(*zip(*points, strict=True), "o-", color=colour, label=name)
    growth.set(xlabel="Soils, each at 128 suctions", ylabel="Time for each point (ns)", ylim=(1, None))
    growth.grid(color="0.9", which="both")
    growth.legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--unsoda", type=Path, help="the folder of the UNSODA tables, for the rows on measured soils"
    )
    parser.add_argument("--long", action="store_true", help="include the runs that take minutes")
    parser.add_argument("--reuse", action="store_true", help="measure only what has no record in .benchmarks")
    arguments = parser.parse_args()
    options = ["--long"] * arguments.long + [f"--unsoda={arguments.unsoda}"] * bool(arguments.unsoda)
    files = sorted(HERE.glob("bench_*.py"), key=lambda file: (file.stem != "bench_kovacs", file))
    records = [measure(file.stem, file, options, arguments.reuse) for file in files]

    cpu = records[0]["machine_info"]["cpu"]
    wide = "avx512f" in cpu.get("flags", ())
    others = ({"With AVX-512 switched off": WITHOUT_AVX512} if wide else {}) | {
        "Compiled for a generic processor": GENERIC
    }
    sections = [
        f"{title}:\n\n"
        + race_table(races([measure(title, files[0], ["-k", KERNELS], arguments.reuse, settings)]))
        for title, settings in others.items()
    ]
    vectors = "AVX-512" if wide else "AVX2 but no AVX-512" if "avx2" in cpu.get("flags", ()) else "no AVX2"
    packages = ", ".join(f"{name} {version(name)}" for name in ("Numba", "NumPy", "SciPy"))
    headlines = [race for name in HEADLINES for race in races(records) if race["test"] == name]
    page = (
        (HERE / "page.md")
        .read_text(encoding="utf-8")
        .format(
            hardware=f"{cpu['brand_raw']}, {cpu['count']} cores, with {vectors}",
            software=f"Python {records[0]['machine_info']['python_version']}, {packages}",
            headlines=race_table(headlines),
            races=race_table(race for race in races(records) if race not in headlines),
            notes=note_table(note for note in notes(records) if not note["what"].startswith(PROFILE)),
            profile=note_table(note for note in notes(records) if note["what"].startswith(PROFILE)).replace(
                PROFILE, ""
            ),
            processors="\n\n".join(sections),
        )
    )
    (DOCS / "performance.md").write_text(page, encoding="utf-8")
    plot(headlines, notes(records), DOCS / "figures" / "performance.png")
    print("Short of their targets:", *misses(races(records), notes(records)), sep="\n  ")


if __name__ == "__main__":
    main()
