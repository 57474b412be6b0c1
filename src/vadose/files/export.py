"""Material input for seepage solvers, in each one's own units and signs.

Every function takes a folder, which it makes if need be, and `soils`: a mapping from names to soils, a list,
a batch, or one soil. A soil is a model, or a table made by `vadose.tabulate`. It returns the paths written.
"""

from vadose.files.solvers.abaqus import abaqus
from vadose.files.solvers.columns import plaxis, seepw
from vadose.files.solvers.hydrus import hydrus
from vadose.files.solvers.opengeosys import opengeosys
from vadose.files.solvers.pflotran import pflotran

__all__ = ["abaqus", "hydrus", "opengeosys", "pflotran", "plaxis", "seepw"]
