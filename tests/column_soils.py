"""Soils and made-up weather for the tests of columns."""

import numpy as np

import vadose as vd

G = 9.80665  # kPa in a metre of head


def genuchten(alpha_per_m, n, k_sat, theta_s=0.43, theta_r=0.05):
    return vd.VanGenuchten(
        alpha=np.divide(alpha_per_m, G), n=n, theta_s=theta_s, theta_r=theta_r, k_sat=k_sat
    )


SAND, LOAM = genuchten(14.5, 2.68, 8e-5), genuchten(3.6, 1.56, 3e-6)
CLAY, GRAVEL = genuchten(0.8, 1.09, 5e-8), genuchten(50, 6, 1e-2)


def exponential(alpha_per_m, k_sat):
    """The soil of Gardner (1958), in which k_r = S = exp(-alpha h)."""
    settings = {"conductivity_method": "mualem", "lower_limit": 200 / alpha_per_m, "tortuosity": 1}
    return vd.StretchedExponential(b=alpha_per_m / G, m=1, theta_s=0.4, theta_r=0.06, k_sat=k_sat, **settings)


def showers(days, seed=0, wetness=1.0):
    random = np.random.default_rng(seed)
    rain = wetness * (random.random(days) < 0.45) * random.gamma(0.7, 8, days)
    return vd.Weather(rain, random.uniform(0.5, 4, days))
