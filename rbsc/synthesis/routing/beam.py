"""One beam search from given starting places: its memory, and the loop that runs the kernel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbsc.synthesis.routing import kernels
from rbsc.synthesis.routing.kernels import LEFT, NEXT, NODE, PARTNER, START, TAIL, TOKEN, Beam
from rbsc.synthesis.routing.problem import Coupling, Queues

# Layers of gates that count towards the potential. Later ones would weigh next to nothing.
_HORIZON = 8
# The kernel comes back after logging this many rows, which lets Python see Ctrl-C.
_ROWS_AT_A_TIME = 2**15
# States remembered, so that the search does not walk in circles. A power of two.
_REMEMBERED = 2**12


class Search(NamedTuple):
    """The settings of one search. Costs are as shares of a lone swap."""

    width: int
    decay: float  # what a gate weighs, beside one in the layer before
    mirror_cost: float
    depth_cost: float


class Run(NamedTuple):
    cost: float
    start: np.ndarray  # the node of each token
    end: np.ndarray
    steps: np.ndarray  # rows of a gate or SWAP, and its edge


def search(
    coupling: Coupling,
    queues: Queues,
    start: np.ndarray,
    settings: Search,
    progress: Callable[[int], object],
) -> Run:
    """Swaps that let all gates run. `progress` is told now and then how many have run."""
    size, gates, width = len(start), len(queues.absorbs), settings.width
    # The most that one step can log: in each state a swap, then every gate and its mirror.
    step_rows = 2 * gates + 1
    beam = Beam(
        states=np.zeros((2 * width, kernels.STATE_ROWS, size), np.uint32),
        prices=np.zeros((2 * width, kernels.PRICE_ROWS, len(coupling.arcs.ends)), np.float32),
        totals=np.zeros((2 * width, kernels.TOTALS)),
        counters=np.array([1, 0, 0, -1, -1]),  # one state, and no layer yet
        weights=np.array([1.0, *[settings.decay] * (_HORIZON - 1), 0.0], np.float32).cumprod(),
        choices=np.empty((width, 4)),
        seen=np.zeros(_REMEMBERED),
        stack=np.empty(2 * step_rows + size, np.uint32),
        log=np.empty((_ROWS_AT_A_TIME + width * step_rows, 3), np.int32),
        mirror_cost=float(settings.mirror_cost),
        # Were a step of depth dearer than a swap, the search would put off the gates that it needs.
        depth_cost=min(1.0, float(settings.depth_cost)),
    )
    state, totals = beam.states[0], beam.totals[0]
    state[NODE] = state[START] = start
    state[TOKEN, start] = state[PARTNER] = np.arange(size)
    state[NEXT], totals[LEFT], totals[TAIL] = queues.first_slot, gates, -1
    room, done = _ROWS_AT_A_TIME, 0
    while totals[LEFT]:
        if room + width * step_rows > len(beam.log):
            beam = beam._replace(log=np.concatenate([beam.log, beam.log]))
        best = kernels.take_steps(coupling, queues, beam, room)
        state, totals, room = beam.states[best], beam.totals[best], room + _ROWS_AT_A_TIME
        progress(done := max(done, gates - int(totals[LEFT])))
    rows = np.empty(beam.counters[kernels.LOGGED], np.int64)
    count = kernels.trace(beam.log, int(totals[TAIL]), rows)
    cost = totals[kernels.SPENT] + settings.depth_cost * totals[kernels.DEPTH]
    return Run(cost, state[START], state[NODE], beam.log[rows[:count][::-1], :2])
