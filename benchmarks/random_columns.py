"""Random columns of every model, and made-up weather, for the benchmarks of columns."""

import numpy as np
from scipy import stats

import vadose as vd

BOTTOMS = ("free-drainage", "water-table", "seepage-face", "closed")
TEXTURES = (
    "sand",
    "loamy sand",
    "sandy loam",
    "loam",
    "silt",
    "silt loam",
    "clay loam",
    "silty clay",
    "clay",
)


def temperate_weather(years, seed=0):
    """Made-up daily (rain, potential evaporation) in mm: about 840 and 560 a year, with wet spells."""
    random, days = np.random.default_rng(seed), round(365.2 * years)
    wet = np.zeros(days, bool)
    for day, chance in enumerate(random.random(days)):
        wet[day] = chance < (0.7 if wet[day - 1] else 0.31)
    rain = np.round(wet * random.gamma(0.7, 6.5, days), 1)
    season = 1.55 - 1.35 * np.cos(2 * np.pi * (np.arange(days) + 8) / 365.25)
    return rain, np.round(season * np.where(wet, 0.8, 1.2) * random.uniform(0.6, 1.4, days), 1)


def soil_makers(random, size):
    """For each kind of soil, a function that draws `size` of them."""

    def log(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    def k():
        return {"k_sat": log(1e-9, 1e-2)}

    def wet():
        return {"theta_s": log(0.3, 0.55), **k()}

    def span():
        return {"theta_r": random.uniform(0, 0.1, size), **wet()}

    def genuchten(**more):
        return vd.VanGenuchten(alpha=log(0.01, 10), n=1 + log(0.05, 7), **span(), **more)

    def modes():
        second = {"alpha_2": log(1e-3, 0.1), "n_2": 1 + log(0.1, 3), "weight": log(0.05, 0.95)}
        return {"alpha_1": log(0.1, 10), "n_1": 1 + log(0.1, 5), **second}

    def grains():
        return {"d10": log(0.002, 2), "cu": log(1.5, 30), "void_ratio": log(0.4, 1)}

    def pores():
        table = vd.PoreSizeCurve.from_suctions(stats.beta(2.5, 3, 1, 200), theta_s=0.4).table
        return vd.PoreSizeCurve(table=table, scale=log(0.1, 10), **wet())

    return {
        "van Genuchten": genuchten,
        "entry suction": lambda: genuchten(entry_suction=log(0.05, 2)),
        "macropores": lambda: genuchten(macropores=random.uniform(0.1, 0.99, size)),
        "film flow": lambda: genuchten(film_flow=True),
        "Durner": lambda: vd.Durner(**modes(), **span()),
        "PDI": lambda: vd.PDI(alpha=log(0.01, 10), n=1 + log(0.1, 5), theta_r=log(0.01, 0.2), **wet()),
        "Brooks-Corey": lambda: vd.BrooksCorey(psi_b=log(0.1, 50), lam=log(0.1, 5), **span()),
        "Clapp-Hornberger": lambda: vd.ClappHornberger(psi_s=log(0.3, 10), b=log(2, 12), **wet()),
        "Fredlund-Xing": lambda: vd.FredlundXing(
            a=log(0.5, 500), n=log(0.8, 8), m=log(0.3, 3), psi_r=log(100, 3000), **wet()
        ),
        "Gallipoli": lambda: vd.Gallipoli(
            phi=log(0.01, 2), psi=log(1, 4), n=log(1.2, 5), m=log(0.1, 1), void_ratio=log(0.5, 1.2), **k()
        ),
        "Gardner": lambda: vd.Gardner(alpha=log(0.01, 2), n=log(1.1, 5), **span()),
        "Kosugi": lambda: vd.Kosugi(psi_m=log(0.3, 1000), sigma=log(0.3, 3.5), **span()),
        "McKee-Bumb 1984": lambda: vd.McKeeBumb1984(a=log(0.3, 30), b=log(0.3, 100), **span()),
        "McKee-Bumb 1987": lambda: vd.McKeeBumb1987(a=log(3, 100), b=log(0.3, 30), **span()),
        "stretched exponential": lambda: vd.StretchedExponential(b=log(0.01, 2), m=log(0.4, 4), **span()),
        "Williams": lambda: vd.Williams(a=log(0.3, 2), b=-log(2, 10), **wet()),
        "pore sizes": pores,
        "granular": lambda: vd.ModifiedKovacs.granular(**grains()),
        "calibrated": lambda: vd.ModifiedKovacs.calibrated(**grains()),
        "plastic": lambda: vd.ModifiedKovacs.plastic(liquid_limit=log(20, 100), void_ratio=log(0.4, 1.2)),
        "shrinking clay": lambda: vd.ShrinkingClay(
            liquid_limit=log(60, 110), plastic_limit=log(25, 35), void_ratio=log(1.5, 3), specific_gravity=2.7
        ),
        "uniform packing": lambda: vd.SpherePacking.uniform(
            diameter=log(0.01, 2), void_ratio=log(0.4, 0.85), **k()
        ),
        "graded packing": lambda: vd.SpherePacking.graded(
            d50=log(0.05, 2), cu=log(1.5, 5), void_ratio=log(0.45, 0.8), **k()
        ),
    }


def temperate_air(years):
    """Daily temperatures in °C, with cold spells in winter."""
    day = np.arange(len(temperate_weather(years)[0]))
    spells = np.convolve(np.random.default_rng(3).normal(0, 1.2, len(day)), np.ones(9), "same")
    return 8 - 10 * np.cos(2 * np.pi * (day - 15) / 365.25) + spells


def batches(count, size, seed=0):
    """Yield (kinds, columns, conditions) for `count` batches of `size` columns, of one to four layers.

    Half are of van Genuchten soils alone. In the others each kind of soil takes its turn as one layer, among
    layers of any kind. A third have roots, and half may pond.
    """
    for number in range(count):
        random = np.random.default_rng([seed, number])
        makers, layers = soil_makers(random, size), number // 2 % 4 + 1
        kinds = ["van Genuchten"] * layers
        if number % 2:
            kinds = [str(kind) for kind in random.choice(list(makers), layers)]
            kinds[random.integers(layers)] = list(makers)[number // 2 % len(makers)]
        thickness = np.exp(random.uniform(np.log(0.05), np.log(2), (layers, size)))
        columns = vd.Column([(each, makers[kind]()) for each, kind in zip(thickness, kinds, strict=True)])
        conditions = {
            "bottom": BOTTOMS[number // 8 % 4],
            "initial_suction": np.exp(random.uniform(0, np.log(1000), size)),
            "ponding": random.choice([0, 20], size),
            "root_depth": np.minimum(columns.thickness, 0.5) if number % 3 == 2 else None,
        }
        yield kinds, columns, conditions


def any_runs(count, size, seed=0):
    """Yield (columns, conditions) for `count` batches of `size` columns, of every kind that the solver takes.

    Layers are from 0.1 mm to 10 m thick, and intervals from a minute to a day long. Every base, top and start
    takes its turn, and a third of the runs under weather have roots.
    """
    for number in range(count):
        random = np.random.default_rng([seed, number, 1])

        def log(low, high, shape=size, random=random):
            return np.exp(random.uniform(np.log(low), np.log(high), shape))

        makers = soil_makers(random, size)
        soils = []
        for _ in range(random.integers(1, 5)):
            kind = random.choice(["texture", "texture", "van Genuchten", random.choice(list(makers))])
            if kind == "texture":
                soils.append(vd.VanGenuchten.texture_class(random.choice(TEXTURES, size)))
            else:
                soils.append(makers[kind]())
        columns = vd.Column(
            [(log(1e-4, 10) if random.random() < 0.5 else log(0.05, 10), each) for each in soils]
        )
        conditions = {"bottom": BOTTOMS[number % 4]}
        if conditions["bottom"] == "water-table":
            conditions["water_table"] = columns.thickness * random.uniform(0.3, 2, size)
        start = random.integers(4)
        if start == 0 and conditions["bottom"] == "water-table":
            pass  # at rest
        elif start == 1:
            conditions["initial"] = ([0, 1], np.column_stack([log(1, 1500), log(1, 1500)]))
        else:
            conditions["initial_suction"] = log(1, 1500)
        days = float(log(1 / 1440, 1, ()))
        intervals = int(log(1, 200, ()))
        intervals += intervals == size
        if number % 5 == 4:
            conditions |= {"head": random.choice([0, 0.05, 0.5, -0.3], size), "days": days * intervals}
        else:
            rain = (random.random(intervals) < 0.5) * random.gamma(0.7, 14 * days**0.5, intervals)
            demand = random.uniform(0.5, 6, intervals) * days
            conditions |= {
                "weather": vd.Weather(rain, demand, days=days),
                "ponding": random.choice([0, 20], size),
            }
            if number % 3 == 2:
                conditions["weather"] = vd.Weather(rain, 0.3 * demand, 0.7 * demand, days=days)
                conditions["root_depth"] = np.minimum(columns.thickness, log(0.1, 1.5))
        yield columns, conditions
