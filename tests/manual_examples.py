"""Runs the examples on a page of the manual."""

import re
import shlex

from vadose.cli.main import main

BLOCK = re.compile(r"^```(python|console|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^\$|python -m) vadose (.*?)(?= && |$)", re.MULTILINE)


def run_blocks(page):
    """Run each block of Python or of commands in the current folder, and yield the variables after it."""
    variables = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), variables)
        for command in COMMAND.findall(code):
            assert main(shlex.split(command)) == 0, command
        yield variables
