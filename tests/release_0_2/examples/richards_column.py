"""Rain on a column of silt over fine sand: Richards' equation on scikit-fem, with vadose inside Numba.

    d(theta)/dt = d/dz [k (dh/dz + 1)]        h is the pressure head in m, and z points up

Backward Euler with lumped storage, solved by Newton's method. Needs `pip install scikit-fem`.
"""

import numba
import numpy as np
import skfem

import vadose as vd
from vadose import compiled

KPA_PER_M = 9.80665
RAIN = 2e-7  # m/s


@numba.njit(cache=True)
def constitutive(soils, material, head):
    """theta, k and their derivatives with respect to head, at [element, quadrature point]."""
    out = np.empty((4, *head.shape))
    for element, point in np.ndindex(head.shape):
        i, suction = material[element], -KPA_PER_M * head[element, point]
        theta, capacity, k, dk = compiled.evaluate(soils, i, suction)
        out[:, element, point] = theta, capacity * KPA_PER_M, k, -dk * KPA_PER_M
    return out


@skfem.LinearForm
def residual(v, w):
    return (w.theta - w.before) / w.dt * v + w.k * (w.h.grad[0] + 1) * v.grad[0]


@skfem.BilinearForm
def jacobian(u, v, w):
    return w.capacity / w.dt * u * v + (w.k * u.grad[0] + w.dk * u * (w.h.grad[0] + 1)) * v.grad[0]


def infiltrate(layers, days, steps):
    """Returns elevations and heads (m), and the rain, the drainage and the gain in storage (m of water)."""
    mesh = skfem.MeshLine(np.linspace(0, 2, 201))
    # Integrating at the nodes lumps the storage, which keeps the wetting front free of wiggles.
    basis = skfem.Basis(mesh, skfem.ElementLineP1(), quadrature=(np.array([[0.0, 1.0]]), np.full(2, 0.5)))
    z = mesh.p[0]
    soils, material = compiled.pack(layers), (z[mesh.t].mean(axis=0) > 1).astype(int)

    def state(head):
        h = basis.interpolate(head)
        return dict(
            zip(("theta", "capacity", "k", "dk"), constitutive(soils, material, np.array(h)), strict=True),
            h=h,
        )

    head, drained = -z, 0.0
    first = now = state(head)
    for dt in np.diff(days * 86400 * np.linspace(0, 1, steps + 1) ** 2):
        before = now["theta"]
        for _ in range(50):
            misfit = residual.assemble(basis, before=before, dt=dt, **now)
            misfit[-1] -= RAIN
            if np.abs(misfit[1:]).max() < 1e-9 * RAIN:
                break
            system = skfem.condense(jacobian.assemble(basis, dt=dt, **now), -misfit, D=np.array([0]))
            head = head + skfem.solve(*system).clip(-0.1, 0.1)
            now = state(head)
        else:
            raise RuntimeError("Newton's method did not converge: take more steps.")
        drained -= misfit[0] * dt
    return z, head, RAIN * days * 86400, drained, ((now["theta"] - first["theta"]) * basis.dx).sum()


if __name__ == "__main__":
    sand = vd.VanGenuchten(alpha=0.25, n=2.5, theta_s=0.38, theta_r=0.04, k_sat=2e-5)
    silt = vd.ModifiedKovacs.granular(d10=0.02, cu=8, void_ratio=0.7)
    z, head, rain, drained, stored = infiltrate([sand, silt], days=30, steps=60)
    print(f"Rain {1000 * rain:.1f} mm = drained {1000 * drained:.1f} mm + stored {1000 * stored:.1f} mm")
    for i in range(200, -1, -50):
        print(f"z = {z[i]:.1f} m: head {head[i]:+.3f} m")
