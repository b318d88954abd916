"""What the runner asks of an engine, and the engine for any SamplerV2.

Those for backends need qiskit-ibm-runtime, which takes seconds to import.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import configured, is_fake, resolve, short_name
from rbsc.devices.circuits import without_delays
from rbsc.errors import RbscError
from rbsc.measurement.events import Outcomes
from rbsc.mitigation.permutation_twirling import permuted_angles
from rbsc.runtime.backends.assignment_errors import as_sampled
from rbsc.runtime.backends.suppression import Suppression, suppression_in, with_options
from rbsc.runtime.estimate import measured_bits, outcomes_of
from rbsc.runtime.jobs import MAX_EXECUTIONS, Counts, Job, Limits, rows_per_job
from rbsc.runtime.store import Manifest, RunFolder, digest_of_edits
from rbsc.simulation.ideal.inputs import Batch
from rbsc.simulation.noisy.noise import NO_NOISE, Noise
from rbsc.simulation.noisy.sampler import model_of

# Refuses a build whose circuits are wrong for the batch.
Verify = Callable[[Executable, Batch], None]


class Work(NamedTuple):
    """One run. Angles are bound job by job, so a long batch never has them all in memory."""

    manifest: Manifest
    executable: Executable
    batch: Batch
    probes: Batch | None
    folder: RunFolder | None
    verify: Verify | None

    def angles(self, job: Job) -> np.ndarray:
        """A row for each of the job's rows."""
        size, rows = self.batch.size, job.inputs
        own = self.batch.part(job.start, job.stop) if job.start < size else None
        angles = []
        for batch, first, where in (
            (own, job.start, rows < size),
            (self.probes, size, rows >= size),
        ):
            if batch is None or not where.any():
                continue
            if job.permutations:
                numbers = job.permutation_of_rows[where]
                angles.append(permuted_angles(self.executable, batch, rows[where] - first, numbers))
            else:
                angles.append(self.executable.angles(job.circuit, batch)[rows[where] - first])
        return np.concatenate(angles)

    def seed_of(self, job: Job) -> int:
        """Depends on the job alone, not on who samples it or when."""
        return int(np.random.default_rng([self.manifest.seed, job.number]).integers(2**31))


class Engine(ABC):
    """Samples the jobs of one build."""

    name: str  # as a run folder records it
    limits: Limits
    is_noisy: bool
    # A real device is paid for, and is calibrated anew, so compiling again gives other circuits.
    is_real = False
    backend_name: str | None = None
    noise: dict[str, Any] | None = None  # what it simulates, as a run folder records it
    suppression = Suppression()  # what its sampler does, whoever asked for it

    @property
    def expected_noise(self) -> Noise:
        return Noise() if self.is_noisy else NO_NOISE

    @abstractmethod
    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        """Each job with its counts, in any order."""


class SamplerEngine(Engine):
    def __init__(
        self, executable: Executable, sampler: Any, noise: bool, asked: Suppression
    ) -> None:
        if not callable(getattr(sampler, "run", None)):
            raise RbscError(f"a {type(sampler).__name__} is no SamplerV2")
        if not is_from_runtime(sampler):
            asked.refuse(f"a {type(sampler).__name__} has no such option")
        elif _is_server_side(sampler):
            asked.refuse("the server-side sampler ignores its options on a simulated backend")
        else:
            sampler = with_options(sampler, asked.set_in(sampler.options))
            self.suppression = suppression_in(sampler.options)
            self.suppression.check_gates(executable.circuits)
        self._sampler, self.name = sampler, name_of(sampler)
        self._backend = backend_of(sampler)
        self.backend_name = getattr(self._backend, "name", None)
        is_on_device = short_name(self.backend_name or "") == executable.device.name
        model = model_of(sampler)
        self.is_noisy = noise or is_on_device or bool(model and model.noise != NO_NOISE)
        # IBM's backends state their limit in the first way, and AQT's in the second.
        shots = configured(self._backend, "max_shots") or getattr(self._backend, "MAX_SHOTS", None)
        self.limits = Limits(rows_per_job(executable), shots or MAX_EXECUTIONS)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        source, notes = work.executable, []
        if is_fake(self._backend):
            # It misreads bits by its own calibration, whatever the build was made for.
            source = source.on(resolve(self._backend))
            notes = notes_on_device(work.executable, source.device.name)
        for job, result in zip(
            jobs, self._results(work._replace(executable=source), jobs), strict=True
        ):
            outcomes = outcomes_from(result, source, job)
            yield job, Counts(outcomes, as_sampled(source, result), tuple(notes))

    def _results(self, work: Work, jobs: Sequence[Job]) -> Iterator[Any]:
        for job in jobs:
            pub, shots = pub_for(self._sampler, work, job)
            yield self._sampler.run([pub], shots=shots).result()


def pub_for(sampler: Any, work: Work, job: Job) -> tuple[Any, int]:
    """The job as the sampler takes it: a pub, and its shots."""
    circuit = work.executable.circuits[job.circuit]
    if is_from_runtime(sampler):
        # Gate twirling cuts a circuit into layers, whose own waits would come on top of the
        # compiler's delays. Those in an edited circuit may be meant.
        if suppression_in(sampler.options).twirls_gates and not digest_of_edits(work.executable):
            circuit = without_delays(circuit)
        # Runtime drops the rows of a circuit without parameters, so they go as one.
        if not circuit.num_parameters:
            return circuit, job.executions
    return (circuit, work.angles(job)), job.shots


def outcomes_from(result: Any, executable: Executable, job: Job) -> Outcomes:
    """Twirling gives more shots than were asked for. All of them count."""
    (bits,) = measured_bits(result, [executable.compiled[job.circuit].events.bits])
    if bits.size == job.rows and bits.num_shots >= job.shots:
        return outcomes_of(bits)
    is_constant = not executable.circuits[job.circuit].num_parameters
    if is_constant and bits.size == 1 and bits.num_shots >= job.executions:
        shots = Outcomes.of_shots(bits.array.reshape(bits.num_shots, 1, -1))
        return shots._replace(rows=job.rows, row=np.mod(shots.row, job.rows))
    raise RbscError(
        f"job {job.number} returned {bits.size} rows of {bits.num_shots} shots, "
        f"not {job.rows} of {job.shots}"
    )


def notes_on_device(executable: Executable, device: str) -> list[str]:
    """A note if the circuits were not compiled for `device`."""
    name = executable.device.name
    note = f"the circuits were compiled for {name} but run on {device}; compile for {device}"
    return [] if name == device else [note]


def name_of(sampler: Any) -> str:
    return f"sampler {type(sampler).__name__}"


def backend_of(sampler: Any) -> Any:
    backend = getattr(sampler, "backend", None)
    return backend() if callable(backend) else backend


def _is_server_side(sampler: Any) -> bool:
    from qiskit_ibm_runtime import SamplerV2

    return not isinstance(sampler, SamplerV2)


def is_from_runtime(sampler: Any) -> bool:
    """Judged by the modules of its classes, since importing Runtime would take seconds."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)
