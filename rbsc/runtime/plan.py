"""Every decision of a run, made by one function that neither samples nor touches a file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable, in_bit_order
from rbsc.errors import RbscError
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.mitigation.catalog import Chosen, chosen_corrections
from rbsc.mitigation.permutation_twirling import SERIES, permuted_angles
from rbsc.runtime.backends.base import Backend, Demand
from rbsc.runtime.budgets import can_train, share_out, training_inputs
from rbsc.runtime.jobs import Job
from rbsc.runtime.manifest import (
    difference,
    digest_of_circuits,
    digest_of_edits,
    identity,
    source_of,
)
from rbsc.runtime.options import RunOptions
from rbsc.runtime.store import EarlierRun
from rbsc.runtime.tuning import forecast_of, permutations_for, with_share
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# Seeds choose among this many series of permutations.
_SERIES = 2**24


@dataclass(frozen=True)
class RunPlan:
    """All that a run will do. To execute it takes no further decision."""

    executable: Executable  # with the share of its reference that suits these shots
    batch: Batch
    options: RunOptions
    backend: Backend
    seed: int
    corrections: Chosen
    verifies: bool
    training_rows: int
    jobs: list[Job]
    earlier_training: Arrays | None = None

    @cached_property
    def training(self) -> Arrays:
        """The inputs of the training circuits, whose rows follow those of the batch."""
        if self.earlier_training is not None:
            return self.earlier_training
        return training_inputs(self.executable, self.batch, self.training_rows, self.seed)

    @cached_property
    def request(self) -> dict[str, Any]:
        """What a folder records, and resumes only if it is the same. Errors quote its keys."""
        backend, seed = self.backend, None if self.options.seed is None else int(self.options.seed)
        return {
            "sampler": backend.name,
            "backend": backend.device_name,
            "hardware": backend.is_paid,
            "noise": backend.noise_settings,
            **backend.suppression._asdict(),
            "shots": int(self.options.shots),
            "calibration": bool(self.training_rows),
            **identity(self.executable, self.batch, seed),
        }

    def angles(self, executable: Executable, job: Job) -> np.ndarray:
        """A row for each of the job's rows."""
        size, rows, sources, angles = self.batch.size, job.inputs, [], []
        if job.start < size:
            sources.append((self.batch.part(job.start, job.stop), job.start, rows < size))
        if rows.max() >= size:
            sources.append((checked(executable.program.inputs, self.training), size, rows >= size))
        for batch, first, where in sources:
            if job.permutations:
                numbers = job.permutation_of_rows[where]
                angles.append(permuted_angles(executable, batch, rows[where] - first, numbers))
            else:
                angles.append(executable.angles(job.circuit, batch)[rows[where] - first])
        return np.concatenate(angles)


def plan_run(
    executable: Executable,
    batch: Batch,
    options: RunOptions,
    seed: int,
    earlier: EarlierRun | None = None,
    as_for_rows: int | None = None,
) -> RunPlan:
    """The same arguments give the same plan. An `earlier` run's decisions stand.

    `seed` is for options that have none. A small pilot is twirled `as_for_rows` of the real run.
    """
    circuits, scheme = len(executable.compiled), executable.scheme
    if len(executable.circuits) != circuits:
        raise RbscError(f"the readout takes {circuits} circuits, not {len(executable.circuits)}")
    shots = whole_number("shots", options.shots, least=1)
    check_limit("shots for one input", shots, MAX_SHOTS)
    seed = seed if options.seed is None else whole_number("seed", options.seed)
    begun = earlier and earlier.executable
    executable = _as_begun(executable, begun) if begun else executable
    asked = chosen_corrections(scheme, options.corrections, noisy=True)
    rows = as_for_rows or batch.size

    # Where it runs. That tells what noise to expect, and so what to correct.
    def permutations(noise: Noise) -> int:
        return permutations_for(executable, forecast_of(executable, noise), shots, rows, asked)

    if not isinstance(backend := options.on, Backend):
        begun_on = earlier.manifest.request.get("sampler") if earlier else None
        demand = Demand(executable, shots, permutations, options.folder is not None, begun_on)
        backend = backend._backend(demand)
    is_quiet = backend.noise is None and options.corrections is None
    chosen = chosen_corrections(scheme, None, noisy=False) if is_quiet else asked
    forecast = forecast_of(executable, backend.noise or NO_NOISE)
    verifies = backend.is_paid if options.verify is None else options.verify

    # How the shots are spent.
    first = seed % _SERIES * SERIES
    numbers = range(first, first + permutations_for(executable, forecast, shots, rows, chosen))
    budget = share_out(shots, batch.size, circuits, can_train(executable.program, chosen))
    jobs = budget._replace(permutations=numbers).jobs(backend.limits)
    tuned = executable if begun else with_share(executable, scheme.best_share(forecast, shots))
    plan = RunPlan(tuned, batch, options, backend, seed, chosen, verifies, budget.training, jobs)
    return _resumed(plan, earlier) if earlier else plan


def _as_begun(given: Executable, stored: Executable) -> Executable:
    """`given` as the run has tuned it; or the `stored` one, if another rbsc compiled the same."""
    # All counts in a folder have their bits in one order.
    given = with_share(in_bit_order(given, stored.bit_order), getattr(stored.scheme, "share", None))
    if digest_of_circuits(given) == digest_of_circuits(stored) or digest_of_edits(given):
        return given
    return stored if source_of(stored) == source_of(given) else given


def _resumed(plan: RunPlan, earlier: EarlierRun) -> RunPlan:
    request, _, seed, _, stored_corrections, training_rows, jobs = earlier.manifest
    if key := difference(request, plan.request, plan.backend.can_move):
        folder = plan.options.folder
        raise RbscError(
            f"{folder} was made for a run that differs in its {key}; use another folder"
        )
    if plan.options.corrections is None and "pardon" not in stored_corrections:
        # A run that began without soft post-selection ends as `decode_run` would have it.
        plan = replace(plan, corrections=plan.corrections - {"soft_postselect"})
    return replace(
        plan, seed=seed, training_rows=training_rows, jobs=jobs, earlier_training=earlier.training
    )
