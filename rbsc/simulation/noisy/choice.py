"""Choosing between the two noisy simulators."""

from contextlib import suppress
from functools import cached_property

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


class Choice:
    """Both simulators of a circuit. Each is set up once, when it is first considered."""

    def __init__(self, circuit: QuantumCircuit, model: NoiseModel, source: Source | None) -> None:
        self._circuit, self._model, self._source = circuit, model, source

    @cached_property
    def _exact(self) -> Simulator | None:
        if self._circuit.count_ops().get("measure", 0) <= MOST_MEASURED:
            timeline = Timeline(self._circuit, self._model, whole_gates=False)
            with suppress(Unsupported):
                return ExactSimulator(timeline)
        return None

    @cached_property
    def _wide(self) -> Simulator:
        try:
            return wide_simulator(self._circuit, self._model, self._source)
        except Unsupported:
            if self._exact:
                return self._exact
            raise

    def best(self, shots: int, copies: int = 1, runs: int = 1) -> Simulator:
        """For `shots` of each input, split over `copies` with their own angles, in so many `runs`.

        Raises `Unsupported`, with the reason, if neither can simulate the circuit.
        """
        if (exact := self._exact) and (
            runs * copies * exact.row_seconds <= _QUICK
            or exact.row_seconds <= _WORTH_EXACTNESS * self._wide.seconds(shots // copies)
        ):
            return exact
        return self._wide


def simulator_for(
    circuit: QuantumCircuit, model: NoiseModel, shots: int, source: Source | None = None
) -> Simulator:
    return Choice(circuit, model, source).best(shots)
