"""The curve of Gallipoli, Wheeler and Karstunen (2003): van Genuchten's, with alpha = phi e^psi."""

from vadose.kernels.descriptive.van_genuchten import Soil, inverse, kink, retention, steepness
from vadose.kernels.generic.curve import Curve
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Values, fma


@inline
def prepare(values: Values, table: Floats) -> Soil:
    phi, psi, n, m, void_ratio = values
    return Soil(fma(psi, quick_log(void_ratio), quick_log(phi)), n, m)


CURVE = Curve(
    ("phi", "psi", "n", "m", "void_ratio"), prepare, retention, steepness, kink=kink, inverse=inverse
)
