"""The noisy simulators as a Qiskit sampler, for any circuit that is native to a device."""

from collections.abc import Iterable
from typing import Any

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
from rbsc.errors import RbscError
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number
from rbsc.simulation.noisy.choice import simulator_for
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE, NoiseOption, noise_of
from rbsc.simulation.noisy.simulator import Simulator

# The key, in a pub's metadata, of each qubit's simulated assignment errors.
ASSIGNMENT_ERRORS = "misreads"


class NoisySampler(BaseSamplerV2):
    """A SamplerV2 with the noise that `run` simulates, so that any compiler can be judged alike.

    It makes no approximation, and is quick up to about 12 qubits in use. From there to 24 it goes
    shot by shot, at twice the time for each further qubit.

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
        simulators = [simulator_for(pub.circuit, self._model, pub.shots) for pub in coerced]
        job = PrimitiveJob(self._sample, coerced, simulators, *self._random.spawn(1))
        job._submit()
        return job

    def _sample(
        self, pubs: list[SamplerPub], simulators: list[Simulator], random: np.random.Generator
    ) -> PrimitiveResult:
        detunings = self._model.detunings_of_a_job(random)
        results = [_result(*each, detunings, random) for each in zip(pubs, simulators, strict=True)]
        return PrimitiveResult(results, metadata={"version": 2})


def model_of(sampler: object) -> NoiseModel | None:
    return sampler._model if isinstance(sampler, NoisySampler) else None


def _result(
    pub: SamplerPub, simulator: Simulator, detunings: np.ndarray, random: np.random.Generator
) -> SamplerPubResult:
    circuit, model = pub.circuit, simulator.timeline.model
    angles = pub.parameter_values.as_array(circuit.parameters)
    angles = angles.reshape(pub.size, circuit.num_parameters)
    outcomes = simulator.sample_at(detunings, angles, pub.shots, random)
    entries = np.argsort(outcomes.row, kind="stable")
    # Equal outcomes come together, where a device gives them in no order.
    shots = random.permuted(entries.repeat(outcomes.times[entries]).reshape(-1, pub.shots), axis=1)
    bits = np.unpackbits(outcomes.packed, axis=1, bitorder="little").astype(bool)
    registers = {}
    for register in circuit.cregs:
        own = bits[:, [circuit.find_bit(bit).index for bit in register]]
        packed = BitArray.from_bool_array(own, order="little").array
        registers[register.name] = BitArray(packed[shots.reshape(*pub.shape, -1)], len(register))
    metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata, "notes": simulator.notes}
    metadata[ASSIGNMENT_ERRORS] = {q: model.assignment_errors(q) for q in range(model.device.size)}
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)
