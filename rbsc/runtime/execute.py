"""One run, from start to end: plan it, execute its jobs, and estimate the values."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from uuid import uuid4

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.compiler.verification import verify_before_use
from rbsc.files.display import reporting
from rbsc.measurement.result import Result
from rbsc.mitigation.catalog import stored_names
from rbsc.runtime.backends.base import Work
from rbsc.runtime.estimate import check_values_fit, estimate
from rbsc.runtime.jobs import Sampled
from rbsc.runtime.manifest import Manifest
from rbsc.runtime.options import RunOptions
from rbsc.runtime.plan import RunPlan, plan_run
from rbsc.runtime.store import Memory, RunFolder, Store, temporary_folder
from rbsc.simulation.ideal.inputs import Batch


def run(executable: Executable, batch: Batch, options: RunOptions) -> Result:
    check_values_fit(executable, batch.size)
    with planned(executable, batch, options) as (plan, store):
        counts = execute(plan, store)
        return estimate(store.executables, batch.shape, plan.corrections, plan.training, counts)


@contextmanager
def planned(
    executable: Executable, batch: Batch, options: RunOptions
) -> Iterator[tuple[RunPlan, Store]]:
    """The plan, and the store for its counts. A folder stays locked within the block."""
    with ExitStack() as stack:
        path, fresh_seed = options.folder, int(np.random.default_rng().integers(2**63))
        folder = None if path is None else stack.enter_context(RunFolder(path).locked())
        earlier = folder.earlier_run() if folder else None
        plan = plan_run(executable, batch, options, fresh_seed, earlier)
        if folder is None and plan.backend.is_paid:
            folder = stack.enter_context(temporary_folder(RunFolder))
        if folder:
            decided = plan.seed, batch.shape, stored_names(plan.corrections), plan.training_rows
            manifest = Manifest(plan.request, uuid4().hex, *decided, plan.jobs, plan.seconds)
            folder.begin(manifest, plan.executable, batch, plan.training)
        yield plan, folder or Memory([plan.executable])


def execute(plan: RunPlan, store: Store) -> Sampled:
    """Sample the jobs that have no counts yet, and give the counts of all, in order."""

    def verify(executable: Executable) -> None:
        if plan.verifies:
            verify_before_use(executable, plan.batch)

    def sampled() -> Sampled:
        missing = [job for job in plan.jobs if not store.has_counts(job)]
        with reporting(plan.options.progress, "jobs", len(plan.jobs)) as show:
            first = len(plan.jobs) - len(missing) + 1
            for done, (job, counts) in enumerate(plan.backend.sample(work, missing), first):
                even_share = plan.seconds and plan.seconds / len(plan.jobs)
                yield job, counts._replace(seconds=counts.seconds or even_share)
                show(done)

    # A paid backend verifies the circuits that it is about to send.
    if not plan.backend.is_paid:
        verify(plan.executable)
    folder = store if isinstance(store, RunFolder) else None
    work = Work(plan.executable, plan.angles, plan.seed, folder, verify, plan.options.seconds_after)
    return store.collect(plan.jobs, sampled())
