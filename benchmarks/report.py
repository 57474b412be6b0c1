"""Run the benchmarks, and write docs/performance.md with its plot. Keep the machine otherwise idle."""

import argparse
import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from vadose.plot.style import COLOURS

HERE = Path(__file__).parent
DOCS, RECORDS = HERE.parent / "docs", HERE.parent / ".benchmarks"
PROFILE = "Profile: "
HEADLINES = "test_water_content_against or test_conductivity_against"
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
        each["extra_info"]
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


def race_table(found):
    def row(race):
        gain = race["baseline_seconds"] / race["seconds"]
        if race["within"]:
            result, target, met = (
                f"{number(1 / gain)}× the time",
                f"{race['within']:g}×",
                1 / gain <= race["within"],
            )
        else:
            result, target = f"{number(gain)}× as fast", f"{race['faster']:g}×" if race["faster"] else ""
            met = gain >= (race["faster"] or 0)
        return [
            race["work"],
            duration(race["seconds"]),
            race["baseline"],
            result,
            target + ("" if met else " **missed**"),
        ]

    return table(["work", "time", "baseline", "ratio", "target"], map(row, found))


def note_table(found):
    def row(note):
        most, least, value = note["at_most"], note["at_least"], note["value"]
        target = ", ".join(f"{sign} {end:g}" for sign, end in (("≥", least), ("≤", most)) if end is not None)
        met = (most is None or value <= most) and (least is None or value >= least)
        return [
            note["what"],
            f"{number(value)} {note['unit']}".strip(),
            target + ("" if met else " **missed**"),
        ]

    rows = {note["what"]: row(note) for note in found if note["size"] is None}
    return table(["figure", "measured", "target"], rows.values())


def plot(found, figures, path):
    figure = Figure((12, 5), layout="constrained")
    bars, growth = figure.subplots(1, 2, width_ratios=[1.2, 1])
    found = [race for race in found if (race["faster"] or 0) > 2]
    labels = [f"{race['work'].partition(',')[0][:48]}\nagainst {race['baseline'][:42]}" for race in found]
    gains = [race["baseline_seconds"] / race["seconds"] for race in found]
    bars.bar_label(
        bars.barh(range(len(found)), gains, color=COLOURS[0]), list(map(number, gains)), padding=14, size=8
    )
    bars.plot(
        [race["faster"] for race in found],
        range(len(found)),
        "|",
        color=COLOURS[1],
        ms=16,
        mew=2,
        label="target",
    )
    bars.set_yticks(range(len(found)), labels, size=7)
    bars.set(
        xscale="log",
        xlabel="Times as fast as the baseline",
        xlim=(1, 3 * max(gains)),
        ylim=(len(found) - 0.4, -0.6),
    )
    bars.legend(loc="upper right")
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
        + race_table(races([measure(title, files[0], ["-k", HEADLINES], arguments.reuse, settings)]))
        for title, settings in others.items()
    ]
    vectors = "AVX-512" if wide else "AVX2 but no AVX-512" if "avx2" in cpu.get("flags", ()) else "no AVX2"
    packages = ", ".join(f"{name} {version(name)}" for name in ("Numba", "NumPy", "SciPy"))
    page = (
        (HERE / "page.md")
        .read_text(encoding="utf-8")
        .format(
            hardware=f"{cpu['brand_raw']}, {cpu['count']} cores, with {vectors}",
            software=f"Python {records[0]['machine_info']['python_version']}, {packages}",
            races=race_table(races(records)),
            notes=note_table(note for note in notes(records) if not note["what"].startswith(PROFILE)),
            profile=note_table(note for note in notes(records) if note["what"].startswith(PROFILE)).replace(
                PROFILE, ""
            ),
            processors="\n\n".join(sections),
        )
    )
    (DOCS / "performance.md").write_text(page, encoding="utf-8")
    plot(races(records), notes(records), DOCS / "figures" / "performance.png")


if __name__ == "__main__":
    main()
