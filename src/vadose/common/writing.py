"""Writing files: atomically, and never over an input."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from vadose.errors import InputError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Unwritable:
    """The place of an `InputError` about a file that cannot be written."""

    path: FilePath
    action: str = "write"

    def __str__(self) -> str:
        return f"Cannot {self.action} {self.path}"


def check_output(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs` under any name or link."""
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise InputError(f"the folder {Path(path).parent} does not exist.", within=(Unwritable(path),))
        for source in inputs:
            if target == Path(os.path.realpath(source)) or (
                target.exists() and Path(source).exists() and target.samefile(source)
            ):
                raise InputError(f"The output {path} is the input {source}. Choose another name for it.")
        if target.exists() and not target.is_file():
            raise InputError("it is a folder or a device, not a file.", within=(Unwritable(path),))
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise InputError("it, or its folder, is read-only.", within=(Unwritable(path),))
    except OSError as error:
        raise InputError(f"{error.strerror or error}.", within=(Unwritable(path),)) from None


@contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path with the same extension, which replaces `path` only if all goes well.

    A kill, a full disk or a power cut leaves either the old file or the new. A link is written through, and
    a file that is replaced keeps its permissions.
    """
    check_output(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.stem[:40]}-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
        try:
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except BrokenPipeError:  # the terminal's trouble, not the file's
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}.", within=(Unwritable(path),)) from error
