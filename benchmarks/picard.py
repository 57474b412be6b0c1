"""The baseline for columns: the method of HYDRUS-1D (Šimůnek et al. 2013), as its manual describes it.

Modified Picard iteration (Celia et al. 1990) on lumped linear elements, with arithmetic means of k,
tables at 100 heads spaced evenly in the logarithm, and steps that follow the count of iterations. The
tolerances and factors are the manual's defaults. Lengths are in m, and times in days.
"""

import math

import numba
import numpy as np

NODES, TOP_CELL = 101, 1e-3
ROWS, WETTEST, DRIEST = 100, 1e-8, 200.0
THETA_TOLERANCE, HEAD_TOLERANCE, MOST_ITERATIONS = 1e-3, 0.01, 10
FIRST_STEP, LEAST_STEP = 1e-3, 1e-7
SURFACE_LIMIT = 150.0
ONE = np.uint64(1)  # unsigned indices need no check for a negative

compiled = numba.njit(fastmath=True, error_model="numpy", nogil=True)


def cells(thickness):
    """Lengths that grow by a constant factor from the surface."""
    from scipy.optimize import brentq

    powers = np.arange(NODES - 1)
    return TOP_CELL * brentq(lambda g: TOP_CELL * (g**powers).sum() - thickness, 1.0001, 2) ** powers


@compiled
def table_of(theta_r, theta_s, alpha, n, k_sat):
    """Rows of suction head, then water content, capacity and k of van Genuchten's soil, then their slopes."""
    table, m = np.zeros((ROWS, 7)), 1 - 1 / n
    for row in range(ROWS):
        h = WETTEST * (DRIEST / WETTEST) ** (row / (ROWS - 1))
        x = (alpha * h) ** n
        s = (1 + x) ** -m
        capacity = (theta_s - theta_r) * m * n * s * x / ((1 + x) * h)
        k = k_sat * math.sqrt(s) * (1 - (x / (1 + x)) ** m) ** 2
        table[row, :4] = h, theta_r + (theta_s - theta_r) * s, capacity, k
    for row in range(ROWS - 1):
        table[row, 4:] = (table[row + 1, 1:4] - table[row, 1:4]) / (table[row + 1, 0] - table[row, 0])
    return table


@compiled
def look_up(table, rows, head, theta, capacity, k):
    """Each node's search starts from its last row, which is quicker than taking a logarithm."""
    for i in range(NODES):
        h, row = max(-head[i], table[0, 0]), rows[i]
        while h < table[row, 0]:
            row -= ONE
        while h >= table[row + ONE, 0] and row < ROWS - 2:
            row += ONE
        rows[i], beyond = row, h - table[row, 0]
        theta[i] = table[row, 1] + beyond * table[row, 4]
        capacity[i] = table[row, 2] + beyond * table[row, 5] if head[i] < 0 else 0.0
        k[i] = table[row, 3] + beyond * table[row, 6]


@compiled
def simulate(table, lengths, supply, initial_head):
    """The drainage in mm and the iterations, for a daily `supply` of rain less potential evaporation."""
    volume, per_length = np.zeros(NODES), 1 / lengths
    volume[:-1] += lengths / 2
    volume[1:] += lengths / 2
    old, theta, capacity, k, old_theta, last_theta, factor, offset = np.empty((8, NODES))
    old[:], rows = initial_head, np.zeros(NODES, np.uint64)
    older, head, last = old.copy(), old.copy(), old.copy()
    look_up(table, rows, old, old_theta, capacity, k)
    wanted, old_step, drainage, work = FIRST_STEP, FIRST_STEP, 0.0, 0
    for day, flux in enumerate(supply):
        if flux > 0 and abs(flux - supply[day - 1]) > 0.2 * abs(supply[day - 1]):
            wanted = min(wanted, FIRST_STEP)
        left = 1.0
        while left > 1e-12:
            step = left / math.ceil(left / wanted - 1e-9)
            for i in range(NODES):
                guess = old[i] + (old[i] - older[i]) * step / old_step
                head[i] = max(guess, -SURFACE_LIMIT) if old[i] < 0 and guess < 0 else old[i]
            look_up(table, rows, head, theta, capacity, k)
            settled, iterations = False, 0
            while not settled and iterations < MOST_ITERATIONS:
                iterations += 1
                # The Thomas algorithm from the base up: head[i] = offset[i] + factor[i] * head[i - 1].
                outflow = k[-1]
                demand, stiffness = outflow, 0.0
                for i in range(NODES - 1, -1, -1):
                    per_step = volume[i] / step
                    demand += per_step * (theta[i] - capacity[i] * head[i] - old_theta[i])
                    stiffness += per_step * capacity[i]
                    if i:
                        mean = 0.5 * (k[i - 1] + k[i])
                        conductance = mean * per_length[i - 1]
                        per_pivot = 1 / (stiffness + conductance)
                        offset[i], factor[i] = (mean - demand) * per_pivot, conductance * per_pivot
                        demand, stiffness = mean - conductance * offset[i], stiffness * factor[i]
                head, last, theta, last_theta = last, head, last_theta, theta
                head[0] = min(max((flux - demand) / stiffness, -SURFACE_LIMIT), 0.0)
                for i in range(1, NODES):
                    head[i] = offset[i] + factor[i] * head[i - 1]
                look_up(table, rows, head, theta, capacity, k)
                settled = True
                for i in range(NODES):
                    if head[i] < 0:
                        settled &= abs(theta[i] - last_theta[i]) <= THETA_TOLERANCE
                    else:
                        settled &= abs(head[i] - last[i]) <= HEAD_TOLERANCE
            work += iterations
            if not settled:
                wanted = step / 3
                if wanted < LEAST_STEP:
                    return math.nan, work
                continue
            older, old, head, old_theta, theta = old, head, older, theta, old_theta
            drainage, left, old_step = drainage + outflow * step, left - step, step
            wanted = min(wanted * (1.3 if iterations <= 3 else 0.7 if iterations >= 7 else 1.0), 1.0)
    return 1e3 * drainage, work
