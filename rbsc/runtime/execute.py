"""One run: from its options and checked inputs, through the engine they ask for, to a result."""

import math
import warnings
from collections import deque
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from qiskit.providers import BackendV2

from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import fake_backend, short_name
from rbsc.devices.circuits import width_of
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption, reporting
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.measurement.result import Result
from rbsc.mitigation.permutation_twirling import SERIES
from rbsc.runtime.backends.sampler import (
    Engine,
    SamplerEngine,
    Verify,
    Work,
    backend_of,
    is_from_runtime,
)
from rbsc.runtime.backends.simulator import AER_WITH_NOISE, AerEngine, NoiseEngine
from rbsc.runtime.backends.suppression import Suppression
from rbsc.runtime.budgets import can_calibrate, choose_probes, share_out
from rbsc.runtime.estimate import Chosen, Correction, Decoder, check_values_fit, chosen_corrections
from rbsc.runtime.jobs import Counts, Job
from rbsc.runtime.plan import forecast_of, permutations_for, with_best_share
from rbsc.runtime.store import Manifest, RunFolder, identity, temporary_folder
from rbsc.simulation.aer import MAX_NOISY_QUBITS
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.noise import GATE_NOISE, Noise, NoiseOption, noise_of
from rbsc.simulation.noisy.timeline import Unsupported

# Seeds choose among this many series of shuffles.
_SERIES = 2**24


class RunOptions(NamedTuple):
    """The keywords of `Compiled.run`, which describes them, as the caller gave them."""

    shots: int
    noise: NoiseOption
    seed: int | None
    corrections: Iterable[str] | None
    sampler: Any
    backend: Any
    hardware: bool
    timeout: float | None
    executor: Any
    folder: PathLike | None
    progress: ProgressOption
    verify: bool | None
    suppression: Suppression


def choose_engine(
    executable: Executable, options: RunOptions, folder: RunFolder | None, rows: int = 1
) -> Engine:
    noise = noise_of(options.noise)
    sampler, backend, timeout = options.sampler, options.backend, options.timeout
    if sum(place is not None for place in (sampler, backend, options.executor)) > 1:
        raise RbscError("give only one of sampler, backend and executor")
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise RbscError(f"timeout must be a number of seconds, not {timeout!r}")
    options.suppression.check()
    is_preset = noise in (None, Noise(), GATE_NOISE)
    if not is_preset and (sampler is not None or backend is not None):
        raise RbscError("a sampler or a backend has noise of its own, which no Noise can change")
    if backend is not None:
        return _backend_engine(executable, options)
    if is_from_runtime(sampler) and _is_real(device := backend_of(sampler)):
        # Whoever makes a sampler on a real device means to pay, and need not confirm it.
        from rbsc.runtime.backends.ibm.hardware import HardwareEngine

        if options.folder is None:
            warnings.warn(
                f"{device.name} is a real device, and the run has no folder: if it is "
                "interrupted, the same call pays for its jobs again",
                stacklevel=6,
            )
        return HardwareEngine(executable, device, sampler, options.suppression, timeout)
    if options.hardware or timeout is not None:
        raise RbscError(
            "hardware and timeout are for a run on a backend, or a sampler on a real device"
        )
    if sampler is not None:
        return SamplerEngine(executable, sampler, noise is not None, options.suppression)
    options.suppression.refuse("the run is on a simulator of rbsc's own")
    if noise is None:
        return AerEngine(executable, False, options.executor)
    if folder and folder.sampler == AER_WITH_NOISE and is_preset:
        return AerEngine(executable, True, options.executor)
    try:
        corrections = chosen_corrections(executable, options.corrections, True)
        permutations = permutations_for(
            executable, forecast_of(executable, noise), options.shots, rows, corrections
        )
        return NoiseEngine(executable, noise, options.shots, permutations, options.executor)
    except Unsupported as error:
        # Aer also takes measurements in mid-circuit, and control flow.
        if not is_preset or max(map(width_of, executable.circuits)) > MAX_NOISY_QUBITS:
            raise
        if noise != GATE_NOISE:
            warnings.warn(f"{error}; Aer simulates its gate and readout errors alone", stacklevel=6)
        return AerEngine(executable, True, options.executor)


def _is_real(backend: Any) -> bool:
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def _backend_engine(executable: Executable, options: RunOptions) -> Engine:
    from rbsc.runtime.backends.ibm.hardware import HardwareEngine
    from rbsc.runtime.backends.ibm.runtime import FakeEngine

    given = options.backend
    backend = fake_backend(short_name(given)) if isinstance(given, str) else given
    if not isinstance(backend, BackendV2):
        raise RbscError(
            f"backend is a BackendV2 or a fake one's name, not a {type(given).__name__}"
        )
    if not _is_real(backend):
        if options.hardware:
            raise RbscError(f"hardware was asked for, but {backend.name} is simulated")
        return FakeEngine(executable, backend, options.suppression, options.timeout)
    if not options.hardware:
        raise RbscError(f"{backend.name} is a real device; confirm with hardware=True (--hardware)")
    if options.folder is None:
        raise RbscError("a run on a real device needs a folder (--folder), so that no job is lost")
    return HardwareEngine(executable, backend, None, options.suppression, options.timeout)


class Started(NamedTuple):
    """A run whose jobs are settled. With a folder, it holds that folder's lock."""

    work: Work
    engine: Engine
    corrections: Chosen
    probes: Arrays
    progress: ProgressOption

    @property
    def manifest(self) -> Manifest:
        return self.work.manifest

    def counts(self) -> Iterator[tuple[Job, Counts]]:
        """In the jobs' own order, so that sums do not depend on which worker was quickest."""
        if folder := self.work.folder:
            self._store_in(folder)
            yield from ((job, folder.counts(job)) for job in self.manifest.jobs)
            return
        early, waiting = dict[int, Counts](), deque(self.manifest.jobs)
        for job, counts in self._sampled():
            early[job.number] = counts
            while waiting and waiting[0].number in early:
                yield waiting[0], early.pop(waiting.popleft().number)

    def result(self) -> Result:
        if folder := self.work.folder:
            self._store_in(folder)
            return _decode_folder(folder, self.corrections)
        return self.decoder().result()

    def decoder(self) -> Decoder:
        """With the counts of every job."""
        decoder = Decoder(self.work.executable, self.manifest.shape, self.corrections, self.probes)
        for job, counts in self.counts():
            decoder.add_job(job, counts)
        return decoder

    def _store_in(self, folder: RunFolder) -> None:
        for job, counts in self._sampled():
            folder.store(job, counts)

    def _sampled(self) -> Iterator[tuple[Job, Counts]]:
        """Each job that has no counts yet, as they come."""
        jobs, folder = self.manifest.jobs, self.work.folder
        missing = [job for job in jobs if not (folder and folder.has_counts(job))]
        with reporting(self.progress, "jobs", len(jobs)) as show:
            first = len(jobs) - len(missing) + 1
            for done, found in enumerate(self.engine.sample(self.work, missing), first):
                yield found
                show(done)


def run(executable: Executable, batch: Batch, options: RunOptions, verify: Verify) -> Result:
    """Sample the jobs that have no counts yet, and decode them all."""
    check_values_fit(executable, batch.size)
    with started(executable, batch, options, verify) as begun:
        return begun.result()


@contextmanager
def started(
    executable: Executable, batch: Batch, options: RunOptions, verify: Verify
) -> Iterator[Started]:
    if len(executable.circuits) != len(executable.compiled):
        raise RbscError(
            f"the readout takes {len(executable.compiled)} circuits, not {len(executable.circuits)}"
        )
    shots = whole_number("shots", options.shots, least=1)
    check_limit("shots for one input", shots, MAX_SHOTS)
    seed = None if options.seed is None else whole_number("seed", options.seed)
    folder = None if options.folder is None else RunFolder(options.folder)
    executable = folder.build_to_resume(executable) if folder else executable
    engine = choose_engine(executable, options, folder, batch.size)
    forecast = forecast_of(executable, engine.expected_noise)
    if not (folder and folder.has_begun):
        executable = with_best_share(executable, forecast, shots)
    corrections = chosen_corrections(executable, options.corrections, engine.is_noisy)
    verifies = engine.is_real if options.verify is None else options.verify
    # A real device's engine verifies the circuits that it is about to send.
    if verifies and not engine.is_real:
        verify(executable, batch)
    permutations = permutations_for(executable, forecast, shots, batch.size, corrections)
    manifest = new_manifest(
        executable, batch, engine, permutations, shots=shots, seed=seed, corrections=corrections
    )
    if folder is None and not engine.is_real:
        yield in_memory(executable, batch, engine, manifest, options.progress)
        return
    with ExitStack() as stack:
        folder = folder or stack.enter_context(temporary_folder())
        manifest.request.update(identity(executable, batch, seed))
        manifest = stack.enter_context(folder.claimed(manifest))
        if options.corrections is None and "pardon" not in manifest.corrections:
            # A run that began without it ends as `decode_run` would have it.
            corrections -= {"pardon"}
        chosen = choose_probes(executable, batch, manifest.probes, manifest.seed)
        folder.write_fixed(executable, batch, chosen)
        # Counts mean something only beside the inputs that they came from.
        probes = checked(executable.program.inputs, folder.probes) if folder.probes else None
        work = Work(manifest, executable, batch, probes, folder, verify if verifies else None)
        yield Started(work, engine, corrections, folder.probes, options.progress)


def in_memory(
    executable: Executable,
    batch: Batch,
    engine: Engine,
    manifest: Manifest,
    progress: ProgressOption,
) -> Started:
    chosen = choose_probes(executable, batch, manifest.probes, manifest.seed)
    probes = checked(executable.program.inputs, chosen) if chosen else None
    work = Work(manifest, executable, batch, probes, None, None)
    return Started(work, engine, frozenset(manifest.corrections), chosen, progress)


def new_manifest(
    executable: Executable,
    batch: Batch,
    engine: Engine,
    permutations: int,
    *,
    shots: int,
    seed: int | None,
    corrections: Chosen,
) -> Manifest:
    """The run as it will go, unless its folder has begun it already."""
    calibrates = can_calibrate(executable.program, corrections)
    budget = share_out(shots, batch.size, len(executable.compiled), calibrates)
    request = {
        "sampler": engine.name,
        "backend": engine.backend_name,
        "hardware": engine.is_real,
        "noise": engine.noise,
        **engine.suppression._asdict(),
        "shots": shots,
        "calibration": bool(budget.probes),
    }
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    first = seed % _SERIES * SERIES
    budget = budget._replace(permutations=range(first, first + permutations))
    jobs, names = budget.jobs(engine.limits), tuple(sorted(corrections))
    return Manifest(request, uuid4().hex, seed, batch.shape, names, budget.probes, jobs)


def _decode_folder(folder: RunFolder, corrections: Chosen) -> Result:
    jobs, shape = folder.manifest.jobs, folder.manifest.shape

    def calibrated_by(chosen: Container[Job]) -> Result:
        decoder = Decoder(folder.executables[0], shape, corrections, folder.probes)
        for job in jobs:
            decoder.add_job(job, folder.counts(job), with_probes=job in chosen)
        return decoder.result()

    if len(folder.executables) == 1:
        return calibrated_by(set(jobs))
    # Part of the run moved to other qubits, which have other noise. So the rows are grouped by the
    # circuits that they ran on, and each group is calibrated by those circuits alone.
    ran = {job: folder.counts(job).source.compiled[job.circuit] for job in jobs}
    compiled_circuits = list(dict.fromkeys(ran.values()))
    uses = np.zeros((math.prod(shape), len(compiled_circuits)), bool)
    for job, compiled in ran.items():
        uses[job.start : job.stop, compiled_circuits.index(compiled)] = True
    groups, group_of_row = np.unique(uses, axis=0, return_inverse=True)
    results = [
        calibrated_by({j for j in jobs if used[compiled_circuits.index(ran[j])]}) for used in groups
    ]
    values, stderr = results[0].values.copy(), results[0].stderr.copy()
    for group, result in enumerate(results):
        rows = group_of_row.reshape(shape) == group
        values[rows], stderr[rows] = result.values[rows], result.stderr[rows]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    return Result(values, stderr, results[0].kept, tuple(notes))


def decode_run(folder: PathLike, *, corrections: Iterable[Correction] | None = None) -> Result:
    """Decode the counts in a run folder again.

    Args:
        folder: The `folder` of a finished run.
        corrections: As for `Compiled.run`. By default, those of the run itself.

    Returns:
        A `Result`, shaped as the run's was.

    Raises:
        RbscError: If the folder holds no run, is damaged, or has jobs without counts.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> _ = rbsc.compile(program, "manila").run({"x": [3, 4]}, seed=0, folder="pair")
        >>> rbsc.decode_run("pair", corrections=["postselect"]).values.round(1)
        array([0.6, 0.8])
    """
    stored = finished_folder(folder)
    names = stored.manifest.corrections if corrections is None else corrections
    return _decode_folder(stored, chosen_corrections(stored.executables[0], names, True))


def finished_folder(folder: PathLike) -> RunFolder:
    stored = RunFolder(folder)
    manifest = stored.manifest
    missing = sum(not stored.has_counts(job) for job in manifest.jobs)
    if missing:
        raise RbscError(
            f"{missing} of the {len(manifest.jobs)} jobs in {folder} have no counts yet; "
            "resume the run first"
        )
    return stored
