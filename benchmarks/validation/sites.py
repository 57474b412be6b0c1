"""Instrumented sites: their measurements, and blind runs of them. Nothing here is fitted to flow.

The folder holds `lysimeters/` (Cabral 2023) and `stations/` (US Climate Reference Network):

    lysimeters/layers.csv       plot, thickness_m, soil, sand, clay, dry_density, k_sat_ms; from the top down
    lysimeters/retention.csv    soil, suction_kpa, theta
    lysimeters/weather.csv      date, rain_mm, temperature_c, radiation_mj, humidity_percent, wind_2m_ms
    lysimeters/percolation.csv  date, and PLOT_N_mm for each pan
    lysimeters/probes.csv       date, and PLOT_theta
    stations/sites.csv          site, name, latitude, elevation_m, sand, silt, clay
    stations/weather.csv        site, date, rain_mm, tmin_c, tmax_c, radiation_mj, humidity_percent
    stations/moisture.csv       site, date, and theta_DEPTH_m for each probe
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from predictions import Rosetta, rosetta_parameters

import vadose as vd

# The example of `Vegetation`, at every site
GRASS = vd.Vegetation(
    leaf_area=vd.Varying([0, 2.5, 2.5, 0], day_of_year=[110, 160, 255, 305]), root_depth=0.5
)
SNOW = "grass, snow"
FROST = "grass, snow, frost"
PROCESSES = {
    "no evaporation": {},
    "bare soil": {},
    "grass": {"vegetation": GRASS},
    SNOW: {"vegetation": GRASS, "snow": vd.Snow()},
    FROST: {"vegetation": GRASS, "snow": vd.Snow(frozen_intake=0)},
}
CURVES = {
    "van Genuchten": vd.VanGenuchten,
    "Kosugi": vd.Kosugi,
    "Fredlund-Xing": vd.FredlundXing,
    "PDI": vd.PDI,
}
TEXTURE = "`from_texture`"
LOAM = "loam everywhere"


class Outcome(NamedTuple):
    """Measured or simulated, by column and day. Water content has depth as a last axis."""

    water_content: np.ndarray
    percolation: np.ndarray | None = None  # mm


def _from_texture(sand, clay, density):
    """Soils that need no laboratory curve, by name."""
    silt = 100 - sand - clay
    rows = [
        SimpleNamespace(separates=separates, bulk_density=each)
        for *separates, each in np.broadcast(sand, silt, clay, density)
    ]
    rivals = [vars(Rosetta.of(row)) for row in rosetta_parameters(rows)]
    names = ("alpha", "n", "theta_s", "theta_r", "k_sat")
    return {
        TEXTURE: vd.ModifiedKovacs.from_texture(sand=sand, clay=clay, dry_density=density),
        "Rosetta": vd.VanGenuchten(**{name: [each[name] for each in rivals] for name in names}),
        LOAM: vd.VanGenuchten.texture_class(["loam"] * len(sand)),
    }


def _simulate(column, weather, process, **options):
    if process == "no evaporation":
        weather = vd.Weather(weather.rain, start=weather.start)
    run = column.simulate(
        weather, initial_suction=10, spin_up=365, progress=False, **PROCESSES[process], **options
    )
    if not np.all(run.converged):
        raise RuntimeError(f"{column} did not converge with {process}.")
    return Outcome(run.series.water_content, np.diff(run.series.drainage, prepend=0))


def _by_date(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)


class Lysimeters:
    """The plots of Drummondville, as one batch. The pans of a plot are averaged."""

    LATITUDE = 45.82
    ELEVATION = 80  # m, roughly
    PROBES = 0.075  # m

    def __init__(self, folder):
        record = _by_date(folder / "weather.csv")
        self.dates = record.index
        self.weather = vd.Weather.from_station(
            rain=record.rain_mm,
            temperature=record.temperature_c,
            radiation=record.radiation_mj,
            humidity=record.humidity_percent,
            wind=record.wind_2m_ms,
            latitude=self.LATITUDE,
            elevation=self.ELEVATION,
        )
        layers = pd.read_csv(folder / "layers.csv")
        self.plots = list(layers["plot"].unique())
        pans = _by_date(folder / "percolation.csv").reindex(self.dates)
        probes = _by_date(folder / "probes.csv").reindex(self.dates)
        self.measured = Outcome(
            np.array([probes[[f"{plot}_theta"]] for plot in self.plots]),
            np.array([pans.filter(like=f"{plot}_").mean(axis=1) for plot in self.plots]),
        )
        materials = layers.groupby("soil")[["sand", "clay", "dry_density", "k_sat_ms"]].first()
        self._layers = list(self._shared_layers(layers, materials.index))
        self.soils = _from_texture(*materials[["sand", "clay", "dry_density"]].to_numpy().T)
        points = pd.read_csv(folder / "retention.csv")
        self.fits = {
            name: vd.fit(curve, points.suction_kpa, points.theta, groups=points.soil)
            for name, curve in CURVES.items()
        }
        for name, fitted in self.fits.items():
            scaled = fitted.model.replace(k_sat=materials.k_sat_ms.to_numpy())
            self.soils[f"{name}, scaled"] = scaled
            self.soils[f"{name}, estimated"] = scaled.with_estimated_conductivity()

    def _shared_layers(self, layers, materials):
        """Cuts all the plots at every contact. Yields a thickness, and each plot's material there."""
        layers = layers.assign(base=layers.groupby("plot").thickness_m.cumsum().round(6))
        bases = np.unique(layers.base)
        for base, thickness in zip(bases, np.diff(bases, prepend=0), strict=True):
            there = layers[layers.base >= base].groupby("plot").soil.first()
            yield thickness, materials.get_indexer(there[self.plots])

    def run(self, soil, process):
        column = vd.Column([(thickness, self.soils[soil][which]) for thickness, which in self._layers])
        return _simulate(column, self.weather, process, bottom="seepage-face", depth=[self.PROBES])


class Stations:
    """All the stations, as one batch. Each record starts on 1 January, so they share a calendar."""

    DAYS = 3 * 365
    DEPTHS = (0.05, 0.1, 0.2, 0.5, 1)  # m
    THICKNESS = 2  # m
    DENSITY = 1.4  # g/cm3: none was measured

    def __init__(self, folder):
        sites = pd.read_csv(folder / "sites.csv", dtype={"site": str}, index_col="site")
        self.names = list(sites.name)
        self.dates = pd.date_range("2021-01-01", periods=self.DAYS)

        def by_site(name, columns):
            table = pd.read_csv(folder / name, dtype={"site": str}, index_col="site")
            return np.array([table.loc[site, columns][: self.DAYS] for site in sites.index])

        self._starts = by_site("weather.csv", "date")[:, 0]
        humidity = by_site("weather.csv", "humidity_percent")
        usual = np.nanmean(humidity, axis=1, keepdims=True)  # for a gap of months, which gaps="fill" refuses
        self.weather = vd.Weather.from_station(
            rain=by_site("weather.csv", "rain_mm"),
            tmin=by_site("weather.csv", "tmin_c"),
            tmax=by_site("weather.csv", "tmax_c"),
            radiation=by_site("weather.csv", "radiation_mj"),
            humidity=np.where(np.isnan(humidity), usual, humidity),
            latitude=sites.latitude.to_numpy(),
            elevation=sites.elevation_m.to_numpy(),
            start=self.dates[0],
            gaps="fill",
        )
        self.measured = Outcome(by_site("moisture.csv", [f"theta_{depth}_m" for depth in self.DEPTHS]))
        self.soils = _from_texture(sites.sand.to_numpy(), sites.clay.to_numpy(), self.DENSITY)

    def own_dates(self, station):
        return pd.date_range(self._starts[station], periods=self.DAYS)

    def run(self, soil, process):
        column = vd.Column([(self.THICKNESS, self.soils[soil])])
        return _simulate(column, self.weather, process, depth=self.DEPTHS)
