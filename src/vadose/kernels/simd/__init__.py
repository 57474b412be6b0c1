"""Vector arithmetic for Numba: lanes, exponentials and logarithms, compiling, and the disk cache."""
