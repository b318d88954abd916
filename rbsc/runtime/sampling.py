"""From a build's outcomes to samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number
from rbsc.measurement.samples import Collection, Samples
from rbsc.runtime.backends.sampler import Verify
from rbsc.runtime.estimate import as_measured, in_pieces, measured_bits
from rbsc.runtime.execute import RunOptions, finished_folder, started
from rbsc.runtime.jobs import Counts, Job
from rbsc.runtime.store import Manifest
from rbsc.simulation.ideal.inputs import Batch


def sample(executable: Executable, batch: Batch, options: RunOptions, verify: Verify) -> Samples:
    check_limit("samples", batch.size * whole_number("shots", options.shots, 1), MAX_ARRAY_ENTRIES)
    collection = Collection(executable.program.readout, batch.shape)
    with started(executable, batch, options, verify) as run:
        return _collected(collection, run.manifest, run.counts())


def samples_of(executable: Executable, result: Any) -> Samples:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    executable = as_measured(executable, result)
    bits, *_ = measured_bits(result, [compiled.events.bits for compiled in executable.compiled])
    collection = Collection(executable.program.readout, bits.shape)
    for rows, outcomes in in_pieces(bits):
        collection.add(executable.compiled[0].events, np.array(rows), outcomes)
    return collection.samples(0, ())


def decode_samples(folder: PathLike) -> Samples:
    """The shots in a run folder that pass post-selection.

    Args:
        folder: The `folder` of a finished `sample`, or of a `run` that read patterns or
            probabilities. Its calibration shots are left out.

    Raises:
        RbscError: As `decode_run` does; or if the program has another readout, or was shuffled.

    Example:
        >>> program = rbsc.Builder(3).x(0).x(2).read_patterns("0:3", 2)
        >>> _ = rbsc.compile(program, "manila").run(shots=2, folder="two")
        >>> rbsc.decode_samples("two").subsets
        [(0, 2), (0, 2)]
    """
    stored = finished_folder(folder)
    manifest = stored.manifest
    collection = Collection(stored.executables[0].program.readout, manifest.shape)
    if any(job.permutations for job in manifest.jobs):
        raise RbscError(f"the run in {folder} shuffled its layer, so its shots are no samples")
    return _collected(collection, manifest, ((job, stored.counts(job)) for job in manifest.jobs))


def _collected(
    collection: Collection, manifest: Manifest, jobs: Iterator[tuple[Job, Counts]]
) -> Samples:
    notes: dict[str, None] = {}
    for job, counts in jobs:
        collection.add(counts.source.compiled[job.circuit].events, job.inputs, counts.outcomes)
        notes |= dict.fromkeys(counts.notes)
    return collection.samples(manifest.seed, tuple(notes))
