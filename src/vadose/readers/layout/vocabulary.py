"""What people call each quantity and each unit, in lower case and without spaces or punctuation."""

import re

from vadose.units import CAMPBELL, KPA_PER_CM, KPA_PER_UNIT, METRES, SECONDS

_TIMES = SECONDS | {"sec": 1, "second": 1, "y": SECONDS["year"]}


def _spell(table: dict[str, float]) -> dict[str, float]:
    return {word: value for words, value in table.items() for word in words.split()}


PERCENT = 0.01
VOLUME_UNITS = _spell(
    {"m3m3 cm3cm3 cccc vv volvol mlml l3l3": 1.0, "vol% %vol %v v% %vv vv% %volume volpct": PERCENT}
)
MASS_UNITS = _spell({"gg gg1 kgkg kgkg1 ww": 1.0, "mass% %mass wt% %wt weight% %weight %ww": PERCENT})

# The size of each unit in the library's own. pF is centimetres, after its logarithm is undone.
UNITS = {
    "suction": {name.lower().replace("/", ""): size for name, size in KPA_PER_UNIT.items()}
    | _spell({"pf": KPA_PER_CM, "mm": KPA_PER_CM / 10, "ft": KPA_PER_CM * 30.48, "mbar mb millibar": 0.1})
    | _spell({"cbar cb centibar centibars jkg1 knm2": 1.0, "bars": 100.0, "atm": 101.325, "nm2": 1e-3})
    | _spell({"psf": KPA_PER_UNIT["psi"] / 144, "mmhg": 0.133322387415, "cmhg": 1.33322387415}),
    "size": _spell({"mm": 1.0, "um u micron microns micrometre micrometer": 1e-3, "nm": 1e-6, "cm": 10.0})
    | _spell({"m": 1e3, "in inch inches": 25.4, "phi": 1.0}),
    "length": METRES | _spell({"metre metres meter meters mbgl mod maod": 1.0, "feet": METRES["ft"]}),
    "conductivity": {
        length + time + power: metres / seconds
        for length, metres in METRES.items()
        for time, seconds in _TIMES.items()
        for power in ("", "1")
    }
    | {"kgsm3": CAMPBELL},
    "density": _spell({"gcm3 gcc gml mgm3 tm3 kgdm3 kgl": 1.0, "kgm3": 1e-3, "knm3": 1 / 9.80665})
    | _spell({"pcf lbft3": 0.016018463374, "cgcm3": 1e-2}),
    "share": _spell({"% percent percentage pct perc": PERCENT, "fraction frac decimal": 1.0})
    | VOLUME_UNITS
    | MASS_UNITS,
    "mass": _spell({"g gr gram grams": 1.0, "kg": 1e3}),
    "ratio": _spell({"m3m3 cm3cm3": 1.0}),
}
LOGARITHMIC = ("pf", "phi")

# Quantity: its kind of unit, and its names. A name that two quantities share goes by the unit.
_NAMES = {
    "d10": ("size", "d10 effectivesize effectivediameter effectivegrainsize"),
    "d50": ("size", "d50 mediansize mediandiameter mediangrainsize"),
    "d60": ("size", "d60"),
    "percentile": ("size", "d5 d15 d16 d20 d25 d30 d35 d40 d65 d70 d75 d80 d84 d85 d90 d95"),
    "cu": ("ratio", "cu uc uniformity uniformitycoefficient coefficientofuniformity d60d10"),
    "void_ratio": ("ratio", "e e0 eo voidratio voidsratio porenzahl indicedesvides"),
    "porosity": ("share", "n phi porosity porosite porositat porosidad"),
    "dry_density": (
        "density",
        "drydensity drybulkdensity bulkdrydensity bulkdensitydry densitydry dryunitweight rhod rhodry "
        "gammad gammadry bdod",
    ),
    "bulk_density": ("density", "bulkdensity density bd db rhob rho"),
    "wet_density": (
        "density",
        "wetdensity wetbulkdensity bulkdensitywet moistdensity totaldensity unitweight bulkunitweight",
    ),
    "specific_gravity": (
        "density",
        "gs sg specificgravity particledensity graindensity soliddensity densityofsolids rhos gammas",
    ),
    "liquid_limit": ("share", "ll wl liquidlimit limitedeliquidite fliessgrenze limiteliquido"),
    "plastic_limit": ("share", "pl wp plasticlimit limitedeplasticite ausrollgrenze limiteplastico"),
    "plasticity_index": ("share", "pi ip plasticityindex plasticindex"),
    "shrinkage_limit": ("share", "sl ws shrinkagelimit"),
    "k_sat": (
        "conductivity",
        "ksat ks kf saturatedconductivity saturatedhydraulicconductivity saturatedpermeability",
    ),
    "conductivity": (
        "conductivity",
        "k ku kw kh kunsat conductivity hydraulicconductivity permeability coefficientofpermeability",
    ),
    "relative_conductivity": (
        "share",
        "kr krw krel kks kksat relativek relativeconductivity relativehydraulicconductivity "
        "relativepermeability",
    ),
    "suction": (
        "suction",
        "s h pc suc psi psim greekpsi greekpsim uauw pf suction suctionhead head pressurehead pressure "
        "tension potential waterpotential porewaterpressure waterpressure watertension moisturetension "
        "swp wp mp preshead succion saugspannung wasserspannung matrixpotential succao tensao "
        "potencial 吸力 基质吸力",
    ),
    "water_content": (
        "share",
        "theta thetav thetaw th vwc vmc wc swc watercontent volumetricwatercontent volumetric "
        "volumetricmoisturecontent soilmoisture wrc wassergehalt teneureneau "
        "体积含水率",
    ),
    "saturation": (
        "share",
        "s sr sw sat saturation degreeofsaturation watersaturation saturationdegree graudesaturacao "
        "gradodesaturacion degredesaturation sattigungsgrad 饱和度",
    ),
    "gravimetric": ("share", "w gwc gmc thetag thetam gravimetric gravimetricwatercontent 质量含水率"),
    "moisture": ("share", "mc nmc moisture moisturecontent umidade humedad 含水率"),
    "size": (
        "size",
        "d size diameter diam dia grainsize particlesize sievesize particlediameter graindiameter "
        "opening sieveopening aperture meshsize korngrosse korndurchmesser siebweite maschenweite tamis "
        "abertura ouverture diametro",
    ),
    "sieve": ("size", "sieve sieves tamiz peneira"),
    "mesh": ("ratio", "mesh sieveno sievenumber meshno meshnumber"),
    "passing": (
        "share",
        "passing pass passed finer finerthan undersize durchgang siebdurchgang passant pasa passante",
    ),
    "retained": (
        "share",
        "retained ret oversize coarser ruckstand siebruckstand refus retenido retenida retido retida",
    ),
    "name": (
        "",
        "name samplename soilname sample sampleid sampleno soilid soil material specimen code id label",
    ),
    "place": (
        "",
        "site station location locaid borehole bh hole boring profile plot core ring horizon layer",
    ),
    "depth": ("", "depth sampledepth samptop"),
    "replicate": ("", "replicate rep treatment test curve series run"),
    "branch": ("", "branch path direction process cycle phase"),
    "other": (
        "",
        "thetas thetar thetasat thetares ths thr ts tr se effectivesaturation saturatedwatercontent "
        "residualwatercontent airentry airentryvalue method apparatus device note notes comment "
        "comments remark remarks "
        "date time temperature source reference description model unit units weight netstress "
        "confiningpressure cellpressure airpressure electricalconductivity thermalconductivity "
        "relativedensity optimumwatercontent optimummoisturecontent samplesize rh relativehumidity",
    ),
}
DIMENSIONS = {quantity: dimension for quantity, (dimension, _) in _NAMES.items()}
ALIASES: dict[str, list[str]] = {}
for _quantity, (_, _names) in _NAMES.items():
    for _name in _names.split():
        ALIASES.setdefault(_name, []).append(_quantity)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


WATER = ("water_content", "saturation", "gravimetric", "moisture")
VOLUME_WORDS = _words("vol volumetric volume volumique volumetrica")
MASS_WORDS = _words("w grav gravimetric mass weight massique gravimetrica")
FILLERS = _words(
    "of the in by per soil water matric matrix capillary total applied measured observed obs lab mean "
    "average avg value initial natural negative abs unsaturated coefficient coeff solids cumulative cum "
    "dimensionless unitless data"
)
# A column with one of these words holds no measurement of its quantity.
NOT_MEASURED = _words(
    "fit fitted fitting model modelled modeled predicted pred simulated sim vg sd std stdev stderr err "
    "error errors residual residuals max maximum minimum method delta change flag count "
    "uncertainty calc calculated computed est estimate estimated genuchten xing corey kosugi"
)
BRANCHES = dict.fromkeys(_words("drying desorption drainage draining drained mdc"), "drying") | dict.fromkeys(
    _words("wetting rewetting sorption adsorption absorption imbibition mwc"), "wetting"
)

TOTAL_MASS = re.compile(
    r"((total|dry|sample|initial)[ _]+)+(mass|weight)(?![ _]*(ret|pass))"
    r"|(mass|weight) of (the )?(dry )?sample",
    re.I,
)

# Further columns of a table of soils, which are looked for only when they are asked for, and their other
# names.
OTHER_NAMES = {
    "theta_s": "ths ts qs wcs thetasat saturatedwatercontent",
    "theta_r": "thr tr qr wcr thetares residualwatercontent",
    "alpha": "alfa",
    "n": "npar",
    "lam": "lambda poresizeindex",
    "psi_b": "hb psie greekpsib greekpsie airentry airentryvalue bubblingpressure",
    "psi_m": "hm greekpsim",
    "psi_r": "hr greekpsir",
    "psi_s": "greekpsis psisat",
    "tortuosity": "l",
    "texture_class": "texture soiltexture texturalclass usdatexture usdaclass",
    "hole": "borehole boreholeid holeid bh boring locaid",
    "stratum": "strata geology geolgeol geologicalunit formation",
    "depth": "sampledepth samptop",
    "easting": "east eastings locanate",
    "northing": "north northings locanatn",
    "ground_level": "gl groundelevation locagl",
}

# ASTM E11 sieve numbers, and their openings in mm.
MESHES = {
    4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4, 16: 1.18, 18: 1.0, 20: 0.85,
    25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25, 70: 0.212, 80: 0.18, 100: 0.15,
    120: 0.125, 140: 0.106, 170: 0.09, 200: 0.075, 230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038,
}  # fmt: skip
