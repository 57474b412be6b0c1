"""Readers of the files that laboratories and site investigations produce."""
