"""How large an input may be. Each limit is far above any real file, and is checked before memory is spent."""

from vadose.errors import InputError

FILE_BYTES = 512 * 2**20
EXPANDED_BYTES = 512 * 2**20  # all the parts of an xlsx workbook, unzipped
EXPANSION = 100  # unzipped to zipped size, from EXPANSION_FROM bytes on; real workbooks stay below 30
EXPANSION_FROM = 32 * 2**20
ROWS = 10_000_000
LINE_CHARACTERS = 2**20
COLUMNS = 4096
CELLS = 64_000_000  # rows times the widest row
SHEETS = 1000
HEAD_ROWS = 200  # where the header and the separator are looked for
TABLES = 100  # with different headers, one below the other


def check(source: str, what: str, count: int, limit: int) -> None:
    """Refuse a `count` of `what` above its `limit`."""
    if count > limit:
        raise InputError(f"{source} is too large: it has more than {limit:,} {what}. Split it into parts.")
