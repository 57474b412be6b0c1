"""Material input for seepage solvers, in each one's own units and signs.

Every function takes a folder, which it makes if need be, and `soils`: a mapping from names to soils, a list,
a batch, a layered site, or one soil. A soil is a model, or a table made by `vadose.tabulate`. It returns the
paths written. `c` and `fortran` are for a solver of your own, and take packed soils in place of tables.
"""

from vadose.solvers.formats.abaqus import abaqus
from vadose.solvers.formats.hydrus import hydrus
from vadose.solvers.formats.opengeosys import opengeosys
from vadose.solvers.formats.pasted import plaxis, seepw
from vadose.solvers.formats.pflotran import pflotran
from vadose.solvers.formats.sources import c, fortran

__all__ = ["abaqus", "c", "fortran", "hydrus", "opengeosys", "pflotran", "plaxis", "seepw"]
