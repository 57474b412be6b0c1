"""The name that version 0.1.0 gave to the type of packed soils.

Numba pickles that name into the index of a user's `cache=True` function. Without this module, reading such an
index raises an error; with it, Numba sees that the fields have changed, and compiles afresh.
"""

from vadose.kernels.solvers.splines import Packed

Soils = Packed
