"""The noisy simulators as a Qiskit sampler, for any circuit that is native to a device."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub

from rbsc.devices.catalog import resolve
from rbsc.devices.circuits import split, uses
from rbsc.errors import RbscError
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number
from rbsc.simulation.noisy.choice import simulator_for
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE, NoiseOption, noise_of
from rbsc.simulation.noisy.simulator import Simulator
from rbsc.synthesis.graph import Graph

# The key, in a pub's metadata, of each qubit's simulated assignment errors.
ASSIGNMENT_ERRORS = "misreads"


class _Part(NamedTuple):
    simulator: Simulator
    bits: list[int]  # of the whole circuit, for each of its own


class NoisySampler(BaseSamplerV2):
    """A SamplerV2 with the noise that `run` simulates, so that any compiler can be judged alike.

    It makes no approximation, and is quick up to about 12 qubits in use. From there to 24 it goes
    shot by shot, at twice the time for each further qubit. Parts of a circuit that neither gates
    nor ZZ join, such as packed copies, are simulated apart, and count apart.

    Args:
        target: A device, as for `rbsc.compile`.
        noise: As for `Compiled.run`.
        default_shots: For pubs and calls that give none.
        seed: The same seed gives the same sequence of results.

    Raises:
        RbscError: If the device is unknown, or a setting is wrong.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0), circuit.delay(100, 0, "us"), circuit.measure_all()
        >>> sampler = rbsc.NoisySampler("manila", noise=rbsc.Noise(decay=100, readout=0), seed=0)
        >>> sampler.run([circuit], shots=10).result()[0].data.meas.get_counts()
        {'0': 10}
    """

    def __init__(
        self,
        target: Any,
        *,
        noise: NoiseOption = True,
        default_shots: int = 1024,
        seed: int | None = None,
    ) -> None:
        self._model = NoiseModel(resolve(target), noise_of(noise) or NO_NOISE)
        self._shots = whole_number("default_shots", default_shots, 1)
        self._random = np.random.default_rng(None if seed is None else whole_number("seed", seed))

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Start a job, whose `result()` has each pub's bits, and `notes` in its metadata.

        The metadata's `misreads` has the readout errors of each qubit, for `Compiled.decode`.

        Args:
            pubs: Circuits that are native to the device and measure at their end, each with any
                values of its parameters. They share one drift.
            shots: For each set of values, unless its pub says otherwise.

        Raises:
            RbscError: If a circuit is not native, measures too early or not at all, or is too wide.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> compiled = rbsc.compile(program, "manila")
            >>> job = rbsc.NoisySampler("manila", seed=0).run(compiled.bind({"x": [3, 4]}))
            >>> compiled.decode(job.result()).values.round(1)
            array([0.6, 0.8])
        """
        shots = self._shots if shots is None else whole_number("shots", shots, 1)
        try:
            coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        except ValueError as error:
            raise RbscError(f"not a pub for a sampler: {error}") from None
        for pub in coerced:
            if not pub.size:
                raise RbscError("a pub has no values for its circuit's parameters")
            check_limit("bits", pub.size * pub.shots * pub.circuit.num_clbits, MAX_ARRAY_ENTRIES)
            if not np.isfinite(pub.parameter_values.as_array()).all():
                raise RbscError("the values of a circuit's parameters must be finite")
        parts = [_parts_of(pub, self._model) for pub in coerced]
        job = PrimitiveJob(self._sample, coerced, parts, *self._random.spawn(1))
        job._submit()
        return job

    def _sample(
        self, pubs: list[SamplerPub], parts: list[list[_Part]], random: np.random.Generator
    ) -> PrimitiveResult:
        detunings = self._model.detunings_of_a_job(random)
        results = [_result(*each, detunings, random) for each in zip(pubs, parts, strict=True)]
        return PrimitiveResult(results, metadata={"version": 2})


def model_of(sampler: object) -> NoiseModel | None:
    return sampler._model if isinstance(sampler, NoisySampler) else None


def _parts_of(pub: SamplerPub, model: NoiseModel) -> list[_Part]:
    circuit, size = pub.circuit, pub.circuit.num_qubits
    # Bits are nodes too, numbered after the qubits.
    node = {bit: n for n, bit in enumerate([*circuit.qubits, *circuit.clbits])}
    links = [pairwise(node[bit] for bit in (*step.qubits, *step.clbits)) for step in circuit.data]
    used = {qubit for name, qubits in uses(circuit) if name != "delay" for qubit in qubits}
    pairs = [*(pair for own in links for pair in own), *filter(used.issuperset, model.zz)]
    groups = Graph(node.values(), dict.fromkeys(pairs, 1.0)).components()
    measured = [group for group in groups if group[0] < size <= group[-1]]
    if len(measured) < 2:
        return [_Part(simulator_for(circuit, model, pub.shots), [*range(circuit.num_clbits)])]
    measured[0] = measured[0] + [n for group in groups if group[-1] < size for n in group]
    regions = [[n for n in group if n < size] for group in measured]
    bits = [[n - size for n in group if n >= size] for group in measured]
    circuits = zip(split(circuit, regions, bits), bits, strict=True)
    return [_Part(simulator_for(part, model, pub.shots), own) for part, own in circuits]


def _result(
    pub: SamplerPub, parts: list[_Part], detunings: np.ndarray, random: np.random.Generator
) -> SamplerPubResult:
    circuit, model = pub.circuit, parts[0].simulator.timeline.model
    angles = pub.parameter_values.as_array(circuit.parameters)
    angles = angles.reshape(pub.size, circuit.num_parameters)
    column = {parameter: number for number, parameter in enumerate(circuit.parameters)}
    arrays: dict[str, Any] = {register.name: 0 for register in circuit.cregs}
    for simulator, places in parts:
        own_angles = angles[:, [column[each] for each in simulator.timeline.parameters]]
        outcomes = simulator.sample_at(detunings, own_angles, pub.shots, random)
        entries = np.argsort(outcomes.row, kind="stable")
        # Equal outcomes come together, where a device gives them in no order.
        shots = entries.repeat(outcomes.times[entries]).reshape(-1, pub.shots)
        shots = random.permuted(shots, axis=1).reshape(*pub.shape, -1)
        bits = np.zeros((len(entries), circuit.num_clbits), bool)
        bits[:, places] = np.unpackbits(outcomes.packed, 1, len(places), bitorder="little")
        for register in circuit.cregs:
            own = bits[:, [circuit.find_bit(bit).index for bit in register]]
            arrays[register.name] |= BitArray.from_bool_array(own, order="little").array[shots]
    registers = {each.name: BitArray(arrays[each.name], len(each)) for each in circuit.cregs}
    notes = tuple(dict.fromkeys(note for part in parts for note in part.simulator.notes))
    metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata, "notes": notes}
    metadata[ASSIGNMENT_ERRORS] = {q: model.assignment_errors(q) for q in range(model.device.size)}
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)
