"""The parameters that are measured on a soil, and so mean the same in every model that takes them."""

from vadose.common import checks
from vadose.models.declaration import Parameter, Search


def on_request(low: float, high: float, starts: tuple[float, ...], power: float = 0.0) -> Search:
    return Search(low, high, starts, power, free=False, measured=True)


VOID_RATIO = Parameter(checks.VOID_RATIO, (0.2, 2), on_request(0.02, 20, (0.7, 0.4, 1.5)))
D10 = Parameter(checks.GRAIN_SIZE, (1e-3, 2), on_request(1e-6, 100, (0.15, 0.015, 0.05, 0.5), power=-1))
CU = Parameter(checks.UNIFORMITY, (1, 100), on_request(1, 1e4, (5, 2, 30)))
LIQUID_LIMIT = Parameter(checks.ATTERBERG_LIMIT, (18, 130), on_request(5, 1000, (40, 20, 100)))
SPECIFIC_GRAVITY = Parameter(checks.SPECIFIC_GRAVITY)
