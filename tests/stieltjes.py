"""The three conductivity integrals as plain sums over -dS, to check curves that have steps or plateaus."""

import numpy as np


def relative_conductivity(suction, saturation, places, method, lower_limit=0.0):
    """k_r at suction[places], with the default tortuosity. The suctions rise, and are close at any step."""
    middle, drained = np.sqrt(suction[1:] * suction[:-1]), -np.diff(saturation)
    pores = np.where(middle > lower_limit, drained, 0) / middle ** (1 if method == "mualem" else 2)

    def integral(level, start):
        depth = level - saturation[start + 1 :] - drained[start:] / 2 if method == "fredlund" else 1
        return np.sum(pores[start:] * depth)

    ratio = np.array([integral(saturation[i], i) for i in places]) / integral(1.0, 0)
    level = saturation[places]
    return {"fredlund": ratio, "mualem": np.sqrt(level) * ratio**2, "burdine": level**2 * ratio}[method]
