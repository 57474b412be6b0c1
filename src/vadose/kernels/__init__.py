"""Compiled loops: arrays in, arrays out. No validation, no units, no SciPy. Private to vadose."""
