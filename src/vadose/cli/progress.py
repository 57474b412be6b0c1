"""The progress bar of the commands, which is that of studies."""

from vadose.studies.progress import progress

__all__ = ["progress"]
