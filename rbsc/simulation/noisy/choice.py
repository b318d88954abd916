"""Choosing between the two noisy simulators."""

from contextlib import suppress

from qiskit import QuantumCircuit

from rbsc.simulation.noisy.density_matrix import MOST_MEASURED, ExactSimulator
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.simulator import Simulator
from rbsc.simulation.noisy.timeline import Timeline, Unsupported
from rbsc.simulation.noisy.wide.frames import Source
from rbsc.simulation.noisy.wide.simulator import wide_simulator

# The exact simulator is taken if an input costs it no more than these seconds of work, or no more
# than this many times what it costs the wide one.
_QUICK, _WORTH_EXACTNESS = 0.25, 2


def simulator_for(
    circuit: QuantumCircuit,
    model: NoiseModel,
    shots: int,
    source: Source | None = None,
    copies: int = 1,
) -> Simulator:
    """The better simulator for `shots` of each input, split over `copies` with their own angles.

    Raises `Unsupported`, with the reason, if neither can simulate the circuit.
    """
    exact = None
    if circuit.count_ops().get("measure", 0) <= MOST_MEASURED:
        timeline = Timeline(circuit, model, whole_gates=False)
        with suppress(Unsupported):
            exact = ExactSimulator(timeline)
    if exact and copies * exact.row_seconds <= _QUICK:
        return exact
    try:
        wide = wide_simulator(circuit, model, source)
    except Unsupported:
        if exact:
            return exact
        raise
    if exact and exact.row_seconds <= _WORTH_EXACTNESS * wide.seconds(shots // copies):
        return exact
    return wide
