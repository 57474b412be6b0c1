"""Help for a column on which Newton's method falters."""

from vadose.common.checks import Array
from vadose.kernels.flow.job import DRAINAGE, EVAPORATION, FIRST_SINK
from vadose.kernels.flow.records import held_water
from vadose.kernels.flow.state import Column
from vadose.kernels.flow.walk import CBRT_K, HEAD, POTENTIAL, THETA, row_of
from vadose.kernels.simd.jit import uncounted

CORNER = 2.0  # a change of a node's response by this factor, within one move, calls for another iteration


@uncounted
def _pull(table: Array, row: int, storing: float, conducting: float, reach: float) -> float:
    """How strongly a node's own balance responds to u, within one piece of its table."""
    wet = table[row, CBRT_K]
    dry = table[row + 1, CBRT_K]
    stored = table[row, THETA] - table[row + 1, THETA]
    head = table[row + 1, HEAD] - table[row, HEAD]
    potential = table[row, POTENTIAL] - table[row + 1, POTENTIAL]
    return storing * stored + conducting * head + reach * potential + (wet * wet * wet - dry * dry * dry)


@uncounted
def rein_in(column: Column[float], tables: Array) -> None:
    """Shorten the last changes of u to where they have the effect that the iteration expected.

    A node that leaves a step in its curves would otherwise rush on into soil that responds far more strongly.
    However short a move past such a corner is, the step is not settled. If it were kept, the next would push
    the node back, and the column would go on chattering in tiny steps.
    """
    last = int(column.lane.last)
    for i in range(last + 1):
        node = column.nodes[i]
        table = tables[int(node.table)]
        start = node.u - node.moved
        row = row_of(table, start)
        end = row_of(table, node.u)
        if row == end or (i == last and column.lane.held) or node.leeway == 0.0:
            continue
        storing = node.volume / column.lane.step
        conducting = reach = 0.0
        for cell in range(max(i - 1, 0), min(i + 1, last)):
            upper = column.nodes[cell]
            if upper.per_length > 0.0:  # within a soil the flux follows the potential, and not the head
                reach += upper.per_length
            else:
                conducting += upper.conductance
        onward = 1 if end > row else -1
        at = start
        pull = expected = _pull(table, row, storing, conducting, reach)
        effect = abs(node.change) * expected
        while row != end:
            edge = row - 1.0 + (onward > 0)
            if abs(edge - at) * pull >= effect:
                break
            effect -= abs(edge - at) * pull
            at = edge
            row += onward
            pull = _pull(table, row, storing, conducting, reach)
        if abs(node.u - at) * pull > effect:
            node.u = at + onward * effect / pull
            node.moved = node.u - start
        if abs(node.change) > node.leeway and not expected / CORNER < pull < expected * CORNER:
            column.lane.unsettled = 1.0


@uncounted
def rebook(column: Column[float], tables: Array) -> None:
    """Move the residuals that the nodes carry to the one with the most room both to give and to take.

    A node that is dry or full may be unable to settle its own, and a shorter step only makes that harder.
    """
    count = int(column.lane.last) + 1
    booked = 0.0
    for i in range(count):
        booked += column.nodes[i].water
    residual = booked - held_water(column, tables, True)
    spare = most_room = 0.0
    roomiest = 0
    for i in range(count):
        node = column.nodes[i]
        spare += node.water - node.empty
        room = min(node.water - node.empty, abs(node.full - node.water))
        if room > most_room:
            roomiest = i
            most_room = room
    if most_room > abs(residual):
        column.nodes[roomiest].water += residual
    elif residual > 0.0 or spare > 100.0 * abs(residual):
        column.nodes[0].water += residual
    else:  # a column that has dried out never held this water, so the largest loss gives it back
        largest = EVAPORATION
        for term in range(DRAINAGE, FIRST_SINK + column.sinks):
            if column.terms[term].total > column.terms[largest].total:
                largest = term
        column.terms[largest].total += residual
