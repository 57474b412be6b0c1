"""From the bytes of a file that someone typed, such as a study file or a solver's deck, to its text."""


def decoded(data: bytes) -> str:
    """The text with LF line ends, from UTF-8, UTF-16 with its mark, or else Windows-1252."""
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:  # an accent in a comment, saved on Windows
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
