"""The curves that describe measurements."""
