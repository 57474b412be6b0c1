"""From a path to bytes, and from bytes in any usual encoding to UTF-8."""

import codecs
import os
from pathlib import Path

from vadose.common import limits
from vadose.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_NOT_TEXT = {
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def load(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file that is neither empty nor too large."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(str(path), "bytes", size, limits.FILE_BYTES)
            data = file.read((size or limits.FILE_BYTES) + 1)  # a pipe has no size
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    limits.check(str(path), "bytes", len(data), limits.FILE_BYTES)
    if not data or data.isspace():
        raise InputError(f"{path} is empty.")
    return data


def recode(source: str, data: bytes) -> tuple[bytes, str]:
    """`data` as UTF-8 with LF line ends, and the name of the encoding that it came in."""
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {kind}. Save the table as CSV or as a plain xlsx workbook.")
    encoding = _encoding(data)
    if encoding != "UTF-8":
        data = data.decode(encoding, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    start = data[:4096]
    if len(start) - len(start.translate(None, bytes(range(1, 9)) + bytes(range(14, 26)))) > 8:
        raise InputError(f"{source} is not a text file. Save the table as CSV or xlsx.")
    # A NUL pads fixed-width exports and Ctrl-Z ends DOS files. As spaces, they cannot join two numbers.
    return data.replace(b"\0", b" ").replace(b"\x1a", b" "), encoding


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:1000:2], data[1:1000:2]
    for high, low, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return "Windows-1252"
    return "UTF-8"
