"""One run, from checked inputs to a result."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from uuid import uuid4

import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.inputs import Batch, checked
from rbsc.files.atomic import PathLike
from rbsc.files.display import ProgressOption, reporting
from rbsc.readout.result import Result
from rbsc.running.counts import Counts, Decoding
from rbsc.running.decoding import chosen_corrections
from rbsc.running.engine import Engine, Verify, Work
from rbsc.running.folder import Manifest, RunFolder, temporary_folder
from rbsc.running.jobs import Job, share_out
from rbsc.running.probes import choose_probes, inputs_to_vary
from rbsc.running.request import identity
from rbsc.targets.build import Build


def run(
    build: Build,
    batch: Batch,
    engine: Engine,
    shots: int,
    seed: int | None,
    corrections: frozenset[str],
    folder: RunFolder | None,
    progress: ProgressOption,
    verify: Verify | None,
) -> Result:
    # A real device's engine verifies the circuits that it is about to send.
    if verify and not engine.is_real:
        verify(build, batch)
    calibrates = "calibration" in corrections and bool(inputs_to_vary(build.program))
    budget = share_out(shots, batch.size, len(build.parts), calibrates)
    request = {
        "sampler": engine.name,
        "backend": engine.backend_name,
        "hardware": engine.is_real,
        "shots": shots,
        "calibration": bool(budget.probes),
    }
    if folder is not None or engine.is_real:
        request |= identity(build, batch) | ({} if seed is None else {"seed": seed})
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    jobs = budget.jobs(engine.limits(build))
    manifest = Manifest(
        request, uuid4().hex, seed, batch.shape, (*sorted(corrections),), budget.probes, jobs
    )
    with ExitStack() as stack:
        if folder is None and engine.is_real:
            folder = stack.enter_context(temporary_folder())
        if folder is not None:
            manifest = stack.enter_context(folder.claimed(manifest))
        return _follow(manifest, build, batch, engine, corrections, folder, progress, verify)


def _follow(
    manifest: Manifest,
    build: Build,
    batch: Batch,
    engine: Engine,
    corrections: frozenset[str],
    folder: RunFolder | None,
    progress: ProgressOption,
    verify: Verify | None,
) -> Result:
    probes = choose_probes(build.program, batch, manifest.probes, manifest.seed)
    if folder is not None:
        folder.settle(build, batch, probes)
        # Counts mean something only beside the inputs that they came from.
        probes = folder.probes
    probe_batch = checked(build.program.inputs, probes) if probes else None
    work = Work(manifest.name, build, batch, probe_batch, manifest.seed, folder, verify)
    sampled = _sampled(work, manifest.jobs, engine, progress)
    if folder is None:
        return Decoding(build, batch.shape, corrections, probes).result(sampled)
    for _ in sampled:
        pass
    return _decoded(folder, corrections)


def _sampled(
    work: Work, jobs: list[Job], engine: Engine, progress: ProgressOption
) -> Iterator[tuple[Job, Counts]]:
    """The jobs that had no counts yet, each stored as it comes."""
    folder = work.folder
    missing = [job for job in jobs if not (folder and folder.has_counts(job))]
    with reporting(progress, "jobs", len(jobs)) as show:
        first = len(jobs) - len(missing) + 1
        for done, (job, counts) in enumerate(engine.sample(work, missing), first):
            if folder:
                folder.store(job, counts)
            yield job, counts
            show(done)


def _decoded(folder: RunFolder, corrections: frozenset[str]) -> Result:
    jobs = folder.manifest.jobs
    decoding = Decoding(folder.builds[0], folder.manifest.shape, corrections, folder.probes)
    if len(folder.builds) > 1:
        return decoding.result_of_several_builds(jobs, folder.counts)
    return decoding.result((job, folder.counts(job)) for job in jobs)


def decode_run(folder: PathLike, *, corrections: Iterable[str] | None = None) -> Result:
    """Decode the counts in a run folder again.

    Args:
        folder: The `folder` of a finished run.
        corrections: As for `Compiled.run`. By default, those of the run itself.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> _ = rbsc.compile(program, "manila").run({"x": [3, 4]}, seed=0, folder="pair")
        >>> rbsc.decode_run("pair", corrections=["postselect"]).values.round(1)
        array([0.6, 0.8])
    """
    stored = RunFolder(folder)
    manifest = stored.manifest
    missing = sum(not stored.has_counts(job) for job in manifest.jobs)
    if missing:
        raise RbscError(
            f"{missing} of the {len(manifest.jobs)} jobs in {folder} have no counts yet; "
            "resume the run first"
        )
    names = manifest.corrections if corrections is None else corrections
    return _decoded(stored, chosen_corrections(stored.builds[0], names, True))
