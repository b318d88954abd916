"""One run, from checked inputs to a result."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from uuid import uuid4

import numpy as np

from rbsc.build import Build
from rbsc.decoding import Decoder, chosen_corrections
from rbsc.errors import RbscError
from rbsc.executor.inputs import Batch, checked
from rbsc.files.atomic import PathLike
from rbsc.progress import ProgressOption, reporting
from rbsc.readout.result import Result
from rbsc.running.engine import Engine, Work
from rbsc.running.folder import Manifest, RunFolder, digest, digest_of_inputs
from rbsc.running.jobs import share_out
from rbsc.running.probes import choose_probes, inputs_to_vary


def run(
    build: Build,
    batch: Batch,
    engine: Engine,
    shots: int,
    seed: int | None,
    corrections: frozenset[str],
    folder: RunFolder | None,
    progress: ProgressOption,
) -> Result:
    calibrates = "calibration" in corrections and bool(inputs_to_vary(build.program))
    budget = share_out(shots, batch.size, len(build.parts), calibrates)
    request = {"sampler": engine.name, "shots": shots, "calibration": bool(budget.probes)}
    if folder is not None:
        request |= _identity(build, batch, engine) | ({} if seed is None else {"seed": seed})
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    jobs = budget.jobs(engine.limits(build))
    new = Manifest(
        request, uuid4().hex, seed, batch.shape, (*sorted(corrections),), budget.probes, jobs
    )
    with folder.claimed(new) if folder else nullcontext(new) as manifest:
        probes = choose_probes(build.program, batch, manifest.probes, manifest.seed)
        if folder is not None:
            folder.settle(build, batch, probes)
            # Counts mean something only beside the circuits and inputs that they came from.
            build, probes = folder.build() if engine.drifts else build, folder.probes()
        probe_batch = checked(build.program.inputs, probes) if probes else None
        work = Work(manifest.name, build, batch, probe_batch, manifest.seed, folder)
        decoder = Decoder(build, batch.shape, corrections, probes)
        _gather(work, manifest, engine, decoder, progress)
    return decoder.result()


def _identity(build: Build, batch: Batch, engine: Engine) -> dict[str, object]:
    identity = {
        "program": digest(str(replace(build.program, notes=()))),
        "inputs": digest_of_inputs(batch),
        "device": build.machine.device.name,
        "compiler settings": build.settings,
    }
    circuits = digest(*(str(replace(part.program, notes=())) for part in build.parts))
    return identity | ({} if engine.drifts else {"circuits": circuits})


def _gather(
    work: Work, manifest: Manifest, engine: Engine, decoder: Decoder, progress: ProgressOption
) -> None:
    folder, missing = work.folder, []
    for job in manifest.jobs:
        if folder and folder.has_counts(job):
            decoder.add(job.circuit, job.start, folder.counts(job))
        else:
            missing.append(job)
    with reporting(progress, "jobs", len(manifest.jobs)) as show:
        first = len(manifest.jobs) - len(missing) + 1
        for done, (job, outcomes) in enumerate(engine.sample(work, missing), first):
            if folder:
                folder.store(job, outcomes)
            decoder.add(job.circuit, job.start, outcomes)
            show(done)


def decode_run(folder: PathLike, *, corrections: Iterable[str] | None = None) -> Result:
    """Decode the counts in a run folder again: with the run's own corrections, or with others."""
    stored = RunFolder(folder)
    manifest = stored.manifest()
    missing = sum(not stored.has_counts(job) for job in manifest.jobs)
    if missing:
        raise RbscError(
            f"{missing} of the {len(manifest.jobs)} jobs in {folder} have no counts yet; "
            "resume the run first"
        )
    build = stored.build()
    names = manifest.corrections if corrections is None else corrections
    decoder = Decoder(
        build, manifest.shape, chosen_corrections(build, names, True), stored.probes()
    )
    for job in manifest.jobs:
        decoder.add(job.circuit, job.start, stored.counts(job))
    return decoder.result()
