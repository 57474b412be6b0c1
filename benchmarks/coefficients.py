"""Makes the polynomials in the kernels. `python benchmarks/coefficients.py` prints them, ready to paste.

Each interpolates its function at Chebyshev nodes, in 50-digit arithmetic.
"""

import mpmath as mp


def interpolant(function, low, high, terms):
    """The coefficients, from the constant up."""
    nodes = [
        (low + high) / 2 + (high - low) / 2 * mp.cospi(mp.mpf(2 * i + 1) / (2 * terms)) for i in range(terms)
    ]
    powers = mp.matrix([[x**n for n in range(terms)] for x in nodes])
    return tuple(float(each) for each in mp.lu_solve(powers, mp.matrix([function(x) for x in nodes])))


def exp_remainder(r):
    """(exp(r) - 1 - r) / r^2, in a form that holds at 0."""
    return mp.hyp1f1(1, 3, r) / 2


def log_remainder(square):
    """(2 atanh(z) / z - 2) / z^2. The constant 2 is kept exact."""
    z = mp.sqrt(square)
    return (2 * mp.atanh(z) / z - 2) / square


def normal_tail(u):
    z = 5 * (1 + u) / (1 - u)
    return (z + 5) * mp.exp(z * z / 2) * mp.ncdf(-z)


def segment(square):
    t = mp.sqrt(square)
    gamma = 2 * mp.atan(t)
    return (gamma - mp.sin(gamma) * mp.cos(gamma)) * (1 + square) ** 2 / t**3


def cosine(square):
    return mp.cospi(2 * mp.sqrt(square))


@mp.workdps(50)
def polynomials():
    """The coefficients for each (module in vadose.kernels, name)."""
    zero, margin = mp.mpf(0), mp.mpf("1.0001")  # rounding can put an argument just outside its range
    half_ln2, widest_square = margin * mp.log(2) / 2, (margin * (3 - 2 * mp.sqrt(2))) ** 2
    return {
        ("simd.elementary", "EXP_SERIES"): interpolant(exp_remainder, -half_ln2, half_ln2, 9),
        ("simd.elementary", "LOG_SERIES"): (2.0, *interpolant(log_remainder, zero, widest_square, 6)),
        ("descriptive.kosugi", "TAIL_SERIES"): interpolant(normal_tail, -1, mp.mpf(35) / 45, 22),
        ("spheres.meniscus", "SEGMENT_SERIES"): interpolant(segment, zero, 1, 16),
        ("fields.modes", "COSINE_SERIES"): interpolant(cosine, zero, 0.25, 6),
    }


if __name__ == "__main__":
    for (module, name), coefficients in polynomials().items():
        print(f"# {module}\n{name} = {coefficients}\n")
