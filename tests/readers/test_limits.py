"""The readers under abuse: inputs past the limits, generated text and mutated files."""

import contextlib
import io
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import test_ags, test_index_properties, test_retention, test_sieving

import vadose as vd
from vadose.common import limits
from vadose.readers.layout import cell_text as cells

READERS = [
    vd.read_soils,
    vd.read_gradings,
    lambda path, **options: vd.read_retention(path, "kPa", **options),
    lambda path, **options: vd.read_conductivity(path, "kPa", conductivity_unit="m/s", **options),
]
SAMPLES = [
    *test_index_properties.TWINS.values(),
    *test_sieving.TWINS.values(),
    *test_retention.TWO.values(),
    *test_retention.BRANCHED.values(),
    *(content for content, _ in test_retention.ONE.values()),
    *[test_ags.AGS, test_ags.AGS3] * 4,
    *test_index_properties.TEXTURES.values(),
    test_index_properties.PARAMETERS,
]
TEXTS = [sample for sample in SAMPLES if isinstance(sample, str)]
PIECES = [
    *',;\t |"#%()[]-.\n\n\n\0',
    *("name", "d10", "LL", "e", "kPa", "pF", "theta", "Sr", "w", "K", "size", "passing", "retained", "Pan"),
    *(
        "drying",
        "Total",
        "NP",
        "log",
        "mm",
        "0",
        "1",
        "0.5",
        "1,5",
        "-3",
        "100",
        "1e308",
        "1e999",
        "nan",
        "²",
    ),
]


def survives(path, skip_invalid):
    for reader in READERS:
        with contextlib.suppress(vd.InputError):
            assert len(reader(path, skip_invalid=skip_invalid)) > 0


def mutated(data, edits):
    for where, length, piece in edits:
        start = where % (len(data) + 1)
        data = data[:start] + piece + data[start + length :]
    return data


PIECE = st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2)
EDITS = st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 12), PIECE), min_size=1, max_size=5)
ROWS = st.lists(st.lists(st.sampled_from(PIECES), max_size=5).map(",".join), max_size=8).map("\n".join)


@settings(max_examples=80)
@given(text=ROWS | st.text() | st.lists(st.sampled_from(PIECES)).map("".join), skip=st.booleans())
def test_generated_text_gives_a_result_or_an_input_error(save, text, skip):
    survives(save(text), skip)


@settings(max_examples=200)
@given(text=st.sampled_from(TEXTS), edits=EDITS, skip=st.booleans())
def test_mutated_text_gives_a_result_or_an_input_error(save, text, edits, skip):
    survives(save(mutated(text.encode(), edits)), skip)


def repacked(data, change):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return result.getvalue()


@given(edits=EDITS, inside=st.booleans())
def test_mutated_workbooks_give_a_result_or_an_input_error(save, edits, inside):
    data = save(test_index_properties.TWINS["workbook"]).read_bytes()
    survives(save(repacked(data, lambda xml: mutated(xml, edits)) if inside else mutated(data, edits)), False)


def refused_cheaply(path, what):
    tracemalloc.start()
    try:
        with pytest.raises(vd.InputError, match=f"too large.*{what}"):
            vd.read_soils(path)
        return tracemalloc.get_traced_memory()[1] < 64 * 2**20
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(save):
    with (path := save("d10,cu\n")).open("ab") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert refused_cheaply(path, "bytes")


@pytest.mark.parametrize(
    ("what", "head", "piece", "count"),
    [
        ("columns", "d10,cu", ",x", limits.COLUMNS),
        ("in one line", "d10,cu\n", "1,", limits.LINE_CHARACTERS),
        ("rows", "d10,cu\n1,2", "\n", limits.ROWS + 1),
        ("cells", "d10,cu" + ",x" * 4000, "\n1,2", 20_000),
    ],
    ids=range(4),
)
def test_text_past_a_limit_is_refused(save, what, head, piece, count):
    assert refused_cheaply(save(head + piece * count), what)


@pytest.mark.parametrize(
    ("what", "change"),
    [
        ("when unzipped", lambda xml: xml + b" " * limits.EXPANSION_FROM),
        ("rows", lambda xml: xml.replace(b'<row r="6"', b'<row r="999999999999"')),
    ],
)
def test_a_workbook_past_a_limit_is_refused(save, monkeypatch, what, change):
    monkeypatch.setattr("vadose.readers.formats.workbook._ROWS", 5000)
    assert refused_cheaply(
        save(repacked(save(test_index_properties.TWINS["workbook"]).read_bytes(), change)), what
    )


def test_the_cells_that_are_parsed_one_by_one_grow_with_the_file(save, monkeypatch):
    def work(samples):
        calls, original = [], cells.readings
        lines = (f'S{k},"{k}.{j}5 kPa",0.{9 - j}\n' for k in range(samples) for j in range(5))
        with monkeypatch.context() as patch:
            patch.setattr(cells, "readings", lambda text: calls.append(text) or original(text))
            assert len(vd.read_retention(save("sample,suction,theta\n" + "".join(lines)))) == samples
        return len(calls)

    assert work(1000) <= 10 * work(100)


def test_readers_run_in_eight_threads(save):
    paths = [save(test_index_properties.CLEAN), save(test_index_properties.TWINS["workbook"])]
    with ThreadPoolExecutor(8) as pool:
        for soils in pool.map(vd.read_soils, paths * 8):
            test_index_properties.assert_clean(soils)
