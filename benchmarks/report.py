"""Run the benchmarks of docs/performance.md, and write that page. Keep the machine otherwise idle."""

import argparse
import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).parent
DOCS, RECORDS = HERE.parent / "docs", HERE.parent / ".benchmarks"
# The rows of the page's two tables, as a file and a test.
PEERS = (
    ("kovacs", "test_water_content_against_numpy"),
    ("kovacs", "test_conductivity_against_numpy"),
    ("kovacs", "test_one_soil"),
    ("descriptive", "test_van_genuchten_water_content"),
    ("descriptive", "test_fredlund_xing_conductivity"),
    ("fitting", "test_van_genuchten"),
    ("studies", "test_against_numpy"),
    ("fields", "test_field"),
    ("fields", "test_upscale"),
    ("columns", "test_ten_years_of_loam"),
    ("columns", "test_one_column_alone"),
    ("compiled", "test_numba[4-fused]"),
    ("compiled", "test_numba[20000-fused]"),
    ("compiled", "test_numba[20000-all_cells]"),
    ("compiled", "test_exported[20000-C-all_cells]"),
    ("compiled", "test_exported[20000-Fortran-all_cells]"),
)
LIMITS = (
    ("kovacs", "test_water_content_against_memory"),
    ("studies", "test_against_the_bare_kernel"),
    ("fields", "test_draws_of_a_field"),
    ("maps", "test_a_map_of_columns_costs_little_more_than_a_batch"),
    ("columns", "test_two_threads"),
)


def measure(name, tests, options, reuse):
    """The record of some tests of one file. Each file has its own process, so that none inherits memory."""
    record = RECORDS / f"{name}.json"
    if not (reuse and record.exists()):
        RECORDS.mkdir(exist_ok=True)
        file = HERE / f"bench_{name}.py"
        chosen = [f"{file}::{test}" for test in tests] or [file]
        words = [sys.executable, "-m", "pytest", "-q", *chosen, f"--benchmark-json={record}", *options]
        if subprocess.run([*words, "--benchmark-quiet"]).returncode:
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unsoda", type=Path, required=True, help="the folder of the UNSODA tables")
    parser.add_argument("--all", action="store_true", help="also check every other benchmark, in an hour")
    parser.add_argument("--reuse", action="store_true", help="measure only what has no record in .benchmarks")
    arguments = parser.parse_args()
    options = ["--long"] * arguments.all + [f"--unsoda={arguments.unsoda}"]
    wanted = {}
    for name, test in (*PEERS, *LIMITS):
        wanted.setdefault(name, []).append(test)
    if arguments.all:
        wanted = {file.stem.removeprefix("bench_"): [] for file in sorted(HERE.glob("bench_*.py"))}
    records = {name: measure(name, tests, options, arguments.reuse) for name, tests in wanted.items()}

    def rows(chosen):
        return race_table(
            race for name, test in chosen for race in races([records[name]]) if race["test"] == test
        )

    machine = records["kovacs"]["machine_info"]
    flags = machine["cpu"].get("flags", ())
    vectors = "AVX-512" if "avx512f" in flags else "AVX2 but no AVX-512" if "avx2" in flags else "no AVX2"
    packages = ", ".join(f"{name} {version(name)}" for name in ("Numba", "NumPy", "SciPy"))
    page = (HERE / "page.md").read_text(encoding="utf-8")
    page = page.format(
        hardware=f"{machine['cpu']['brand_raw']}, {machine['cpu']['count']} cores, with {vectors}",
        software=f"Python {machine['python_version']}, {packages}",
        peers=rows(PEERS),
        limits=rows(LIMITS),
    )
    (DOCS / "performance.md").write_text(page, encoding="utf-8")
    print("Short of their targets:", *misses(races(records.values()), notes(records.values())), sep="\n  ")


if __name__ == "__main__":
    main()
