"""One soil of each kind that is hard on a table: steep, flat, kinked, stepped, or shrinking."""

import vadose as vd

MAKERS = {
    "sand": lambda: vd.ModifiedKovacs.granular(d10=0.2, cu=2, void_ratio=0.6),
    "clay": lambda: vd.ModifiedKovacs.plastic(liquid_limit=35, void_ratio=0.5),
    "loam": lambda: vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2.9e-6),
    "heavy": lambda: vd.VanGenuchten(alpha=0.08, n=1.09, theta_s=0.38, porosity=0.4, k_sat=5e-7),
    "uniform": lambda: vd.VanGenuchten(alpha=0.5, n=5, theta_s=0.35, theta_r=0.03, k_sat=1e-4),
    "sharp": lambda: vd.BrooksCorey(psi_b=2, lam=2, theta_s=0.4, theta_r=0.05, k_sat=1e-5),
    "stepped": lambda: vd.SpherePacking.uniform(diameter=0.08, void_ratio=0.55, k_sat=1e-5),
    "shrinking": lambda: vd.ShrinkingClay(
        liquid_limit=80, plastic_limit=33, void_ratio=2.69, specific_gravity=2.83
    ),
}
