"""From a run's counts to samples: the shots themselves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number
from rbsc.measurement.samples import Collection, Samples
from rbsc.runtime.backends.results import counts_in
from rbsc.runtime.execute import execute, planned
from rbsc.runtime.jobs import Sampled, pieces_of
from rbsc.runtime.options import RunOptions
from rbsc.runtime.store import RunFolder
from rbsc.simulation.ideal.inputs import Batch


def sample(executable: Executable, batch: Batch, options: RunOptions) -> Samples:
    check_limit("samples", batch.size * whole_number("shots", options.shots, 1), MAX_ARRAY_ENTRIES)
    collection = Collection(executable.program.readout, batch.shape)
    with planned(executable, batch, options) as (plan, store):
        counts = execute(plan, store)
        found = _collected(collection, counts, store.executables, plan.seed, options.shots)
        return replace(found, seconds=plan.usage.seconds)


def samples_of(executable: Executable, result: Any) -> Samples:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    executable, shape, counts = counts_in(result, executable)
    return _collected(Collection(executable.program.readout, shape), counts, [executable], seed=0)


def decode_samples(folder: PathLike) -> Samples:
    """The shots in a run folder that pass post-selection.

    Args:
        folder: The `folder` of a finished `sample`, or of a `run` that read patterns or
            probabilities. Its training shots are left out.

    Raises:
        RbscError: As `decode_run` does; or if the program has another readout, or was twirled.

    Example:
        >>> program = rbsc.Builder(3).x(0).x(2).read_patterns("0:3", 2)
        >>> _ = rbsc.compile(program, "manila").run(shots=2, folder="two")
        >>> rbsc.decode_samples("two").subsets
        [(0, 2), (0, 2)]
    """
    store = RunFolder(folder)
    manifest, counts = store.manifest, store.collect(store.manifest.jobs)
    collection = Collection(store.executables[0].program.readout, manifest.shape)
    if any(job.permutations for job in manifest.jobs):
        raise RbscError(f"the run in {folder} permuted its layer, so its shots are no samples")
    return _collected(
        collection, counts, store.executables, manifest.seed, manifest.request["shots"]
    )


def _collected(
    collection: Collection,
    counts: Sampled,
    executables: Sequence[Executable],
    seed: int,
    shots: int | None = None,
) -> Samples:
    notes: dict[str, None] = {}
    for job, own in counts:
        for piece in pieces_of(job, own, executables[own.version]):
            if not piece.is_dead:
                events = piece.copy.compiled[piece.circuit].events
                collection.add(events, job.inputs[piece.rows], piece.outcomes)
        notes |= dict.fromkeys(own.notes)
    # Copies draw equal shares, which may come to a few more than were asked for.
    return collection.samples(seed, tuple(notes), shots if executables[0].packed else None)
