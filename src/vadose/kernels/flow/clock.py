"""The length of each step, and the verdict on it.

Steps are the second-order backward formula (BDF2). It restarts with backward Euler when the forcing jumps,
when Newton's method fails, and when a front fills the soil: there BDF2 would go on filling nodes that are
full, and turn that water into runoff. A step's length keeps the change in the rates of gain, summed over the
nodes, near the allowed error.
"""

import math

import numpy as np

from vadose.kernels.flow.state import GO_ON, KEEP, UNDO, Clock, Lane
from vadose.kernels.simd.jit import uncounted

FIRST_STEP = 1e-4  # days
UNCHECKED_STEP = 1e-8  # so short that its error is that of a jump, which no shorter step would mend
SHORTEST_STEP = 1e-22  # in which a front still crosses a few of the smallest cells
FREE_ITERATIONS = 10  # in a step, before nodes that turn back are damped
CARELESS_ITERATIONS = 25  # after a step with so many, the column's changes are always reined in
MOST_ITERATIONS = 60
MOST_EFFORT = 2000  # iterations between two stops, for each node
NEGLIGIBLE = 2e-5  # of a step's allowed error
LAST_SHIFT = 1e-10  # m of water: the last step of a run converges fully, so that the balance closes


@uncounted
def begin(clock: Clock, column: int, allowed: float) -> None:
    clock.column = column
    clock.stop = 0
    clock.left = 0.0
    clock.room = 0.0
    clock.allowed = allowed
    clock.wanted = FIRST_STEP
    clock.old_step = FIRST_STEP
    clock.careful = False


@uncounted
def restart(clock: Clock, jump: float) -> None:
    """Start afresh with a short step, after the forcing has jumped by so many m/day."""
    clock.room = 0.0
    clock.wanted = min(clock.wanted, max(2.0 * clock.allowed / jump, UNCHECKED_STEP))


@uncounted
def plan(lane: Lane[float], clock: Clock, spans: int) -> None:
    """Choose the next step: an even share of the time to the next stop."""
    clock.step = clock.left / np.ceil(clock.left / (1.1 * clock.wanted))
    clock.iterations = 0
    clock.final = clock.step == clock.left and clock.stop == spans - 1
    ratio = clock.step / clock.old_step
    lane.ratio = ratio
    if ratio > 4.0 or ratio * ratio / (1.0 + 2.0 * ratio) >= clock.room:
        ratio = 0.0  # which makes it backward Euler
    lane.step = clock.step * (1.0 + ratio) / (1.0 + 2.0 * ratio)
    lane.memory = ratio * ratio / (1.0 + 2.0 * ratio)
    lane.negligible = 0.1 * LAST_SHIFT if clock.final else NEGLIGIBLE * clock.allowed
    lane.damped = 0.0


@uncounted
def judge(lane: Lane[float], clock: Clock) -> float:
    """The verdict on a lane's step after an iteration. Sets the length wanted for the next."""
    clock.iterations += 1
    clock.effort += 1
    lane.damped = clock.iterations >= FREE_ITERATIONS
    clock.careful |= clock.iterations >= CARELESS_ITERATIONS
    if not lane.bend < math.inf or clock.iterations > MOST_ITERATIONS:
        clock.wanted = 0.25 * clock.step
        clock.room = 0.0
        return UNDO
    if lane.unsettled or (clock.final and lane.shift > LAST_SHIFT):
        return GO_ON
    error = 0.5 * lane.bend / clock.allowed
    if error > 4.0 and clock.step > UNCHECKED_STEP:
        clock.wanted = clock.step / min(error, 10.0)
        return UNDO
    fitting = min(clock.step / math.sqrt(error), max(3.0 * clock.step, clock.wanted))
    clock.wanted = max(fitting, min(clock.step, UNCHECKED_STEP))
    return KEEP


@uncounted
def tick(lane: Lane[float], clock: Clock) -> None:
    """Move on by a step that has been kept."""
    clock.left -= clock.step
    clock.old_step = clock.step
    clock.room = lane.room
    clock.stop += clock.left == 0.0


@uncounted
def is_stuck(lane: Lane[float], clock: Clock) -> bool:
    return clock.wanted < SHORTEST_STEP or clock.effort > MOST_EFFORT * lane.last
