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
from rbsc.runtime.billing import Usage, prices_of
from rbsc.runtime.jobs import Job, device_limits
from rbsc.runtime.layout import jobs_of, twirled_row_by_row, usage_of
from rbsc.runtime.manifest import (
    difference,
    digest_of_circuits,
    digest_of_edits,
    identity,
    source_of,
)
from rbsc.runtime.options import RunOptions
from rbsc.runtime.store import EarlierRun
from rbsc.runtime.training import training_inputs
from rbsc.runtime.tuning import (
    budget_for,
    copies_to_use,
    forecast_of,
    permutations_for,
    with_best_copies,
    with_share,
)
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# Seeds choose among this many series of permutations.
_SERIES = 2**24


@dataclass(frozen=True)
class RunPlan:
    """All that a run will do. To execute it takes no further decision."""

    executable: Executable  # with the copies, and the share of its reference, that suit these shots
    batch: Batch
    options: RunOptions
    backend: Backend
    seed: int
    corrections: Chosen
    verifies: bool
    training_rows: int
    jobs: list[Job]
    usage: Usage  # on the device, whose jobs a simulator's need not be
    seconds: float | None  # its bill; or that of the run which this resumes, if it had one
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
            "calibration": bool(self.training_rows),  # the released name of regression
            **identity(self.executable, self.batch, seed),
        }

    def angles(self, executable: Executable, pub: Job) -> np.ndarray:
        """The sets of angles for one circuit of a job. Spare copies in the last run rows again."""
        copies = executable.copies
        rows = (np.arange(pub.sets(len(copies)) * len(copies)) % pub.rows).reshape(-1, len(copies))
        each = [self._angles(copy, pub, own) for copy, own in zip(copies, rows.T, strict=True)]
        return executable.joined(pub.circuit, each)

    def _angles(self, copy: Executable, pub: Job, rows: np.ndarray) -> np.ndarray:
        size, inputs, sources = self.batch.size, pub.inputs[rows], []
        if inputs.min() < size:
            sources.append((self.batch.part(pub.start, pub.stop), pub.start, inputs < size))
        if inputs.max() >= size:
            sources.append((checked(copy.program.inputs, self.training), size, inputs >= size))
        angles = np.empty((len(rows), copy.circuits[pub.circuit].num_parameters))
        for batch, first, where in sources:
            if pub.permutations:
                numbers = pub.permutation_of_rows[rows[where]]
                angles[where] = permuted_angles(copy, batch, inputs[where] - first, numbers)
            else:
                angles[where] = copy.angles(pub.circuit, batch)[inputs[where] - first]
        return angles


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
    def backend_for(executable: Executable) -> Backend:
        return _backend_for(executable, options._replace(shots=shots), rows, asked, earlier)

    backend = backend_for(executable)
    is_quiet = backend.noise is None and options.corrections is None
    chosen = chosen_corrections(scheme, None, noisy=False) if is_quiet else asked
    verifies = backend.is_paid if options.verify is None else options.verify

    copies = copies_to_use(executable, shots, batch.size, chosen)
    if copies < len(executable.copies) and not digest_of_edits(executable):
        executable = with_best_copies(executable, copies, backend.noise or NO_NOISE)
        backend = backend_for(executable)

    # How the shots are spent.
    forecast, prices = forecast_of(executable, backend.noise or NO_NOISE), backend.prices
    budget = budget_for(executable, forecast, shots, batch.size, chosen, prices, as_for_rows)
    first = seed % _SERIES * SERIES
    budget = budget._replace(permutations=range(first, first + len(budget.permutations)))
    jobs = jobs_of(budget, backend.limits)
    can_twirl = "permutation_twirling" in chosen and executable.dense_layer
    if can_twirl and options.rows_each > 1 and not executable.packed:
        jobs = twirled_row_by_row(jobs, first)
    if backend.is_paid:
        usage = prices.usage(map(backend.as_taken, jobs))
    else:
        usage = usage_of(budget, device_limits(executable, prices.shot), prices)
    tuned = executable if begun else with_share(executable, scheme.best_share(forecast, shots))
    decided = seed, chosen, verifies, budget.training, jobs, usage, usage.seconds
    plan = RunPlan(tuned, batch, options, backend, *decided)
    return _resumed(plan, earlier) if earlier else plan


def plan_for_rows(executable: Executable, rows: int, options: RunOptions) -> RunPlan:
    """For its bill and its backend, which the inputs' values do not change."""
    return plan_run(executable, Batch((rows,), {}, {}), options, seed=0)


def _backend_for(
    executable: Executable,
    options: RunOptions,
    rows: int,
    asked: Chosen,
    earlier: EarlierRun | None,
) -> Backend:
    shots, prices = options.shots, prices_of(executable, options.on.overheads)

    def permutations(noise: Noise) -> int:
        forecast = forecast_of(executable, noise)
        return permutations_for(executable, forecast, shots, rows, asked, prices)

    begun_on = earlier.manifest.request.get("sampler") if earlier else None
    has_folder, rows_each = options.folder is not None, options.rows_each
    demand = Demand(executable, shots, prices, permutations, has_folder, begun_on, rows_each)
    return options.on._backend(demand)


def _as_begun(given: Executable, stored: Executable) -> Executable:
    """`given` as the run has tuned it; or the `stored` one, if another rbsc compiled the same."""
    # All counts in a folder have their bits in one order.
    given = with_share(in_bit_order(given, stored.bit_order), getattr(stored.scheme, "share", None))
    if digest_of_circuits(given) == digest_of_circuits(stored) or digest_of_edits(given):
        return given
    return stored if source_of(stored) == source_of(given) else given


def _resumed(plan: RunPlan, earlier: EarlierRun) -> RunPlan:
    request, _, seed, _, stored_corrections, training_rows, jobs, seconds = earlier.manifest
    asked = dict(plan.request)
    # Whether a budget has training circuits depends on the prices, the copies and the release.
    if ("calibration" in stored_corrections) == ("regression" in plan.corrections):
        asked["calibration"] = request["calibration"]
    if key := difference(request, asked, plan.backend.can_move):
        folder = plan.options.folder
        raise RbscError(
            f"{folder} was made for a run that differs in its {key}; use another folder"
        )
    if plan.options.corrections is None and "pardon" not in stored_corrections:
        # A run that began without soft post-selection ends as `decode_run` would have it.
        plan = replace(plan, corrections=plan.corrections - {"soft_postselect"})
    plan = replace(plan, seed=seed, jobs=jobs, seconds=seconds)
    return replace(plan, training_rows=training_rows, earlier_training=earlier.training)
