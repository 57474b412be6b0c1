"""What is believed of each instrumented site before its measurements are seen. No site has its own tuning."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import vadose as vd

ERRORS = vd.ModifiedKovacs.from_texture_error()
NEIGHBOURS = 0.6  # the correlation of one layer's input with the next layer's
PLANTS = {
    "crop_factor": vd.lognormal(1.0, 0.25, high=2),
    "leaf_area": vd.lognormal(2.5, 0.5, high=10),
    "winter_leaf_area": vd.lognormal(0.3, 1.0, high=5),
    "root_depth": vd.lognormal(0.7, 0.5, high=1.9),
    "compensation": stats.uniform(0.2, 0.8),
}


@dataclass(frozen=True)
class Ground:
    """Makes the runs of layers of a known texture, under grass and snow."""

    thicknesses: tuple
    sand: tuple
    clay: tuple
    weather: vd.Weather
    options: dict

    def prior(self, densities, spread):
        """The inputs, and their correlation."""
        inputs = dict(PLANTS)
        correlation = {}
        for i, density in enumerate(densities):
            own = ERRORS | {"dry_density": vd.normal(density, std=spread, low=0.8, high=2.1)}
            inputs |= {f"{name}_{i}": value for name, value in own.items()}
            correlation |= {
                (f"{name}_{j}", f"{name}_{i}"): NEIGHBOURS ** (i - j) for name in own for j in range(i)
            }
        return inputs, correlation

    def __call__(
        self,
        *,
        crop_factor,
        leaf_area,
        winter_leaf_area,
        root_depth,
        compensation,
        frozen_intake=1.0,
        **layered,
    ):
        layers = []
        for i, thickness in enumerate(self.thicknesses):
            own = {name: layered[f"{name}_{i}"] for name in (*ERRORS, "dry_density")}
            soil = vd.ModifiedKovacs.from_texture(sand=self.sand[i], clay=self.clay[i], **own)
            layers.append((thickness, soil))
        leaves = np.stack([winter_leaf_area, leaf_area, leaf_area, winter_leaf_area], axis=-1)
        grass = vd.Vegetation(
            leaf_area=vd.Varying(leaves, day_of_year=[110, 160, 255, 305]),
            root_depth=np.minimum(root_depth, sum(self.thicknesses)),
            crop_factor=crop_factor,
            compensation=compensation,
        )
        return vd.Column(layers).simulate(
            self.weather,
            vegetation=grass,
            snow=vd.Snow(frozen_intake=frozen_intake),
            initial_suction=10,
            spin_up=365,
            tolerance=0.01,
            progress=False,
            **self.options,
        )
