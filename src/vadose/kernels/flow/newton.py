"""One Newton iteration of Richards' equation, for a column in each lane.

The equation is in mixed form, on finite volumes around nodes. The flux down from node a to node b is

    q = K (1 + (h_b - h_a) / dz),    K = (r_a + w (r_b - r_a))^3

for suction heads h and cube roots r of k, so water at rest stays at rest. With w = 1/2, K is close to the
logarithmic mean, which is right for an exponential soil, and the scheme is of second order. Where gravity
outruns capillarity across a cell, w falls towards 0, which keeps the scheme monotone. The short cell across a
contact takes K from the side that the water comes from.

Elimination runs from the base up. What lies below a node draws the flux `demand - stiffness * change` from
it, and each cell passes that relation on to the node above. All the coefficients are positive, so nothing
cancels, however much the soils differ. At the surface the relation stands for the whole column, and decides
between a given flux and a held head. A second pass then carries the changes down.
"""

import math

from vadose.common.checks import Array
from vadose.kernels.flow.walk import HEAD, LENGTH, ROOT_K, THETA, look_up, uncounted
from vadose.kernels.simd.access import pointer
from vadose.kernels.simd.blocks import vectors
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, fma, maximum, minimum, some, splat, where

# What each node holds. The first five describe the column.
(
    U,  # the unknown
    ORIGIN,  # the flat row of u = 0 in the node's table
    VOLUME,  # m
    PER_LENGTH,  # of the cell below, in 1/m, and negative across a contact
    ROOTS,  # the node's share of them
    FULL,  # m of water at saturation
    EMPTY,  # and when oven dry
    OLD_U,  # at the start of the step
    WATER,  # m, on the books at the start of the step
    OLD_GAIN,  # of water, over the step before
    GAIN,  # of water, over this step
    CAPACITY,  # the water lost as u grows by 1
    UPTAKE_SLOPE,
    CONDUCTANCE,  # of the cell below, in 1/day
    LEEWAY,  # the change of u that would move a negligible amount of water
    MOVED,  # the last change of u
    OFFSET,  # u changes by OFFSET + FACTOR * (the change at the node above)
    FACTOR,
    NODE_FIELDS,
) = range(19)

# What each lane tells an iteration, and from INFLOW on what it hears back. Fluxes are in m/day.
(
    LAST,  # the number of the last node
    STEP,  # days; a step solves gain - MEMORY * (the old gain) = STEP * (the net inflow)
    MEMORY,
    RATIO,  # of this step's length to that of the one before
    SUPPLY,  # rain less potential evaporation
    RAIN,  # the most that can enter a surface that is too dry
    WETTEST,  # the range of u at the surface
    DRIEST,
    PONDS,  # 1 if water can stand on the surface
    POTENTIAL,  # transpiration
    DRAINS,  # 1 if the base drains freely
    HELD,  # 1 if the base is held at BASE_U
    BASE_U,
    NEGLIGIBLE,  # m of water
    DAMPED,  # 1 if a node that turns back may go only half as far as it came
    VERDICT,  # for `settle`: 1 to keep the step, -1 to undo it, and 0 to go on
    INFLOW,
    OUTFLOW,
    UPTAKE,
    UNSETTLED,  # 1 if another iteration is needed
    SHIFT,  # m of water that the iteration moved
    BEND,  # m of water by which the gains differ from those of the step before, at the same rate
    ROOM,  # how often the kept step's gains could be repeated before some node is full or empty
    LANE_FIELDS,
) = range(24)

RIGID = 1e40  # the stiffness of a held base
MONOTONE = 0.8  # the share of its limit that the downstream node's weight may reach
SETTLED = 3.2  # rows of a table: a change of u below this needs no further iteration
OVERFILL = 500.0  # negligible amounts, which a full node can pass on without harm
JUST_SATURATED = -1e-9


@inline
def _face(upper: tuple[Lanes, ...], lower: tuple[Lanes, ...], per_length: Lanes) -> tuple[Lanes, ...]:
    """The flux down a cell, its fall as the upper node dries, its rise as the lower one does, and K / dz."""
    h_a, _, r_a, dh_a, _, dr_a = upper
    h_b, _, r_b, dh_b, _, dr_b = lower
    reach, rise = abs(per_length), r_b - r_a
    pull = (h_b - h_a) * reach
    gradient = 1.0 + pull
    # w = 1 / (2 + Pe^2 / 3), for the cell's Peclet number Pe = 6 rise / ((r_a + r_b) pull).
    capillary = (r_a + r_b) * pull
    capillary *= capillary
    w = capillary / fma(2.0, capillary, fma(12.0 * rise, rise, 1e-200))
    # The downstream node's weight is capped, so that wetting it never draws more water towards it.
    upward = gradient < 0.0
    dh, dr = where(upward, (dh_a, dr_a), (dh_b, dr_b))
    cap = (MONOTONE / 6.0) * (r_a + r_b) * maximum(per_length, 0.0) * dh / (abs(dr * gradient) + 1e-200)
    capped = cap < where(upward, 1.0 - w, w)
    w = where(capped, where(upward, 1.0 - cap, cap), w)
    root = fma(w, rise, r_a)
    k, swing = root * root * root, 3.0 * root * root * gradient
    # A steeper gradient lowers the cap, which draws K towards the upstream node's.
    shifted = where(capped, maximum(3.0 * root * root * cap * where(upward, rise, -rise), 0.0), 0.0)
    conductance = (k + shifted) * reach
    by_upper, by_lower = conductance * dh_a, conductance * dh_b
    falls = maximum(fma(swing * (w - 1.0), dr_a, by_upper), 0.1 * by_upper)
    rises = maximum(fma(swing * w, dr_b, by_lower), 0.1 * by_lower)
    return k * gradient, falls, rises, conductance


@inline
def _feddes(head: Lanes, limits: Array) -> tuple[Lanes, Lanes]:
    """The share of the potential that roots take up (Feddes et al. 1978), and its slope on the dry side."""
    wet_slope, dry_slope = 1.0 / (limits[1] - limits[0]), 1.0 / (limits[3] - limits[2])
    share = minimum(minimum((head - limits[0]) * wet_slope, (limits[3] - head) * dry_slope), 1.0)
    return maximum(share, 0.0), where((head > limits[2]) & (head < limits[3]), dry_slope, 0.0)


@inline
def _advanced(u: Lanes, change: Lanes, limit: Lanes, pieces: float) -> Lanes:
    """u after a change, which may be no larger than `limit` in unsaturated soil, and stops at saturation."""
    free = u + change
    from_wet = minimum(free, 0.1 * limit)
    from_dry = maximum(minimum(maximum(free, u - limit), u + limit), JUST_SATURATED)
    return minimum(where(u < 0.0, from_wet, from_dry), pieces)


@uncounted
def iterate(node_array: Array, lane_array: Array, tables: Array, feddes: Array, count: int) -> None:
    """Move u at the first `count` nodes by one iteration, and report to the lanes."""
    nodes, lanes, table = vectors(node_array), vectors(lane_array), pointer(tables)
    pieces = tables.shape[1] - 2.0
    last, memory, per_step = lanes[LAST], lanes[MEMORY], 1.0 / lanes[STEP]
    potential, held = lanes[POTENTIAL], lanes[HELD] > 0.0
    negligible, damped = lanes[NEGLIGIBLE] * per_step, lanes[DAMPED] > 0.0
    transpires, zero = some(potential > 0.0), splat(0.0)

    lower: tuple[Lanes, ...] = (zero, zero, zero, zero, zero, zero)
    demand = stiffness = uptake = zero
    base_demand = base_stiffness = own_demand = own_stiffness = fed = fed_stiffness = zero
    for i in range(count - 1, -1, -1):
        at = i * NODE_FIELDS
        u, volume = nodes[at + U], nodes[at + VOLUME]
        here = look_up(table, nodes[at + ORIGIN], u, pieces)
        head, theta, root, dhead, dtheta, droot = here
        gain, capacity = fma(volume, theta, -nodes[at + WATER]), -volume * dtheta
        if i == 0:
            gain += lanes[PONDS] * maximum(-head, 0.0)
            capacity += where(head < 0.0, lanes[PONDS] * dhead, 0.0)
        nodes[at + GAIN], nodes[at + CAPACITY] = gain, capacity
        taken, give = fma(-memory, nodes[at + OLD_GAIN], gain) * per_step, capacity * per_step
        if transpires:
            share, slope = _feddes(head, feddes)
            wanted = where(i <= last, potential * nodes[at + ROOTS], 0.0)
            nodes[at + UPTAKE_SLOPE] = slope = wanted * slope * dhead
            uptake, taken, give = uptake + wanted * share, taken + wanted * share, give + slope

        flux, falls, rises, nodes[at + CONDUCTANCE] = _face(here, lower, nodes[at + PER_LENGTH])
        per_pivot = 1.0 / (stiffness + rises)
        nodes[at + NODE_FIELDS + OFFSET] = (demand - flux) * per_pivot
        nodes[at + NODE_FIELDS + LEEWAY] = negligible * per_pivot
        nodes[at + NODE_FIELDS + FACTOR] = factor = falls * per_pivot
        demand, stiffness = fma(rises, demand, stiffness * flux) * per_pivot, stiffness * factor
        if some((i == last) | (i + 1 == last)):
            base, drains = i == last, lanes[DRAINS] * root * root
            fed, fed_stiffness = where(i + 1 == last, (demand, stiffness), (fed, fed_stiffness))
            own_demand, own_stiffness = where(base, (taken, give), (own_demand, own_stiffness))
            drawn = where(held, RIGID * (lanes[BASE_U] - u), drains * root)
            yielding = where(held, RIGID, -3.0 * drains * droot)
            base_demand, base_stiffness = where(base, (drawn, yielding), (base_demand, base_stiffness))
            demand, stiffness = where(base, (drawn, yielding), (demand, stiffness))
        demand, stiffness, lower = demand + taken, stiffness + give, here

    # The surface takes the supply, unless that would leave it too wet or too dry.
    u, (head, _, _, dhead, _, _) = nodes[U], lower
    free, rained_on = (demand - lanes[SUPPLY]) / stiffness, (demand - lanes[RAIN]) / stiffness
    change = maximum(minimum(free, maximum(lanes[DRIEST] - u, rained_on)), lanes[WETTEST] - u)
    inflow = where(change == rained_on, lanes[RAIN], fma(-stiffness, change, demand))
    lanes[INFLOW] = where(change == free, lanes[SUPPLY], inflow)
    nodes[LEEWAY] = where((change == free) | (change == rained_on), negligible / stiffness, 0.0)
    pond = -fma(dhead, change, head)
    floods = lanes[PONDS] * where(head < 0.0, -pond, pond) > lanes[NEGLIGIBLE]

    limit, ratio, dust = pieces / LENGTH, lanes[RATIO], 0.01 * lanes[NEGLIGIBLE]
    unsettled, shift, bend, above = floods, zero, zero, zero
    for i in range(count):
        at = i * NODE_FIELDS
        if i > 0:
            change = where(i <= last, fma(nodes[at + FACTOR], above, nodes[at + OFFSET]), 0.0)
        if some(i == last):
            passed = fma(-fed_stiffness, above, fed) - fma(-own_stiffness, change, own_demand)
            outflow = where(held, passed, fma(-base_stiffness, change, base_demand))
            lanes[OUTFLOW] = where(i == last, outflow, lanes[OUTFLOW])
        u, moved, lost = nodes[at + U], nodes[at + MOVED], nodes[at + CAPACITY] * change
        reach = where(damped & (moved * change < 0.0), 0.5 * abs(moved), limit)
        nodes[at + U] = advanced = _advanced(u, change, reach, pieces)
        nodes[at + MOVED] = moved = advanced - u
        nodes[at + OFFSET] = change
        nodes[at + GAIN] = gain = nodes[at + GAIN] - lost
        curved = maximum(u, u + change) >= 0.0
        if transpires:
            uptake -= nodes[at + UPTAKE_SLOPE] * change
            curved |= potential * nodes[at + ROOTS] > 0.0
        far = curved & (abs(change) > maximum(nodes[at + LEEWAY], SETTLED))
        overdrawn = maximum(gain, nodes[at + WATER] + gain - nodes[at + EMPTY]) < -dust
        unsettled |= far | overdrawn
        # A step that is kept must be the linear solution. Until then, nodes follow what those above them did.
        above = where(far & (change > 0.0), moved, change)
        shift, bend = shift + abs(lost), bend + abs(fma(-ratio, nodes[at + OLD_GAIN], gain))
    lanes[UNSETTLED] = where(unsettled, 1.0, 0.0)
    lanes[UPTAKE], lanes[SHIFT], lanes[BEND] = uptake, shift, bend


@uncounted
def _pull(table: Array, row: int, storing: float, conducting: float) -> float:
    """How strongly a node's own balance responds to u, within one piece of its table."""
    wet, dry = table[row, ROOT_K], table[row + 1, ROOT_K]
    stored, head = table[row, THETA] - table[row + 1, THETA], table[row + 1, HEAD] - table[row, HEAD]
    return storing * stored + conducting * head + (wet * wet * wet - dry * dry * dry)


@uncounted
def rein_in(state: Array, lane: Array, tables: Array) -> None:
    """Shorten one lane's last changes of u to where they have the effect that the iteration expected.

    A node that leaves a step in its curves would otherwise rush on into soil that responds far more strongly.
    """
    rows, last = tables.shape[1], int(lane[LAST])
    for i in range(last + 1):
        goal, change = state[i, U], state[i, OFFSET]
        u = goal - state[i, MOVED]
        row, end = int(min(max(u + 1.0, 0.0), rows - 2.0)), int(min(max(goal + 1.0, 0.0), rows - 2.0))
        if row == end or (i == last and lane[HELD]) or state[i, LEEWAY] == 0.0:
            continue
        table, storing = tables[int(state[i, ORIGIN]) // rows], state[i, VOLUME] / lane[STEP]
        conducting = (state[i, CONDUCTANCE] if i < last else 0.0) + (state[i - 1, CONDUCTANCE] if i else 0.0)
        onward, at = 1 if end > row else -1, u
        pull = _pull(table, row, storing, conducting)
        effect = abs(change) * pull
        while row != end:
            edge = row - 1.0 + (onward > 0)
            if abs(edge - at) * pull >= effect:
                break
            effect, at, row = effect - abs(edge - at) * pull, edge, row + onward
            pull = _pull(table, row, storing, conducting)
        if abs(goal - at) * pull > effect:
            state[i, U] = at + onward * effect / pull
            state[i, MOVED] = state[i, U] - u


@uncounted
def settle(node_array: Array, lane_array: Array, count: int) -> None:
    """Keep or undo each lane's step, as its verdict says.

    The books take the gains of the linear equations, which balance the fluxes exactly. What the soil at the
    new u holds beyond that is a residual of the next step, so stopping Newton early loses no water.
    """
    nodes, lanes = vectors(node_array), vectors(lane_array)
    kept, undone, slack = lanes[VERDICT] > 0.0, lanes[VERDICT] < 0.0, lanes[NEGLIGIBLE]
    room = splat(math.inf)
    for at in range(0, count * NODE_FIELDS, NODE_FIELDS):
        u, old, gain = nodes[at + U], nodes[at + OLD_U], nodes[at + GAIN]
        nodes[at + U], nodes[at + OLD_U] = where(undone, old, u), where(kept, u, old)
        nodes[at + WATER] = water = nodes[at + WATER] + where(kept, gain, 0.0)
        nodes[at + OLD_GAIN] = where(kept, gain, nodes[at + OLD_GAIN])
        full, empty = nodes[at + FULL], nodes[at + EMPTY]
        if at == 0:  # the bottom of a pond
            empty = where((water > full) & (lanes[PONDS] > 0.0), full, empty)
        to_fill = fma(OVERFILL, slack, maximum(full - water, 0.0))
        room = minimum(
            where(gain > 0.0, to_fill, fma(0.5, slack, maximum(water - empty, 0.0))) / abs(gain), room
        )
    lanes[ROOM] = room
