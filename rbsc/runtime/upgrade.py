"""Older run folders, as today's. Nothing else in the runtime reads an older form of a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.files.documents import Content
from rbsc.runtime.jobs import Job, mean_errors
from rbsc.runtime.manifest import UNRECORDED, Manifest, digest_of_circuits
from rbsc.simulation.ideal.inputs import Arrays


def upgraded_manifest(content: Content) -> Manifest:
    content = {"seconds": None, **content}
    found = Manifest(*(content[field] for field in Manifest._fields))
    # Older jobs lack the last fields, whose defaults are right for them.
    jobs = [Job(*job) for job in found.jobs]
    jobs = [
        j._replace(training=tuple(j.training), permutations=tuple(j.permutations)) for j in jobs
    ]
    request = _missing_from(found.request) | found.request
    return found._replace(request=request, shape=tuple(found.shape), jobs=jobs)


def _missing_from(request: dict[str, Any]) -> dict[str, Any]:
    kind, _, name = str(request.get("sampler")).partition(" ")
    missing: dict[str, Any] = dict.fromkeys(["device's calibration", "hardware"], UNRECORDED)
    missing["backend"] = name if kind == "backend" else None
    if kind == "sampler":
        # The caller's own sampler was known only by its class, whatever its device and options.
        missing |= dict.fromkeys(["backend", "twirling", "decoupling"], UNRECORDED)
    return missing


def upgraded_counts(
    arrays: Arrays, first: Executable, job: Job, stamp: str, bill: Callable[[Job], float]
) -> Arrays:
    """Version 1 stored the outcomes alone: those of the run's `first` and only executable."""
    if arrays.keys() == {"row", "outcome", "count"}:
        labels = {"circuits": digest_of_circuits(first), "stamp": stamp, "notes": np.array([], str)}
        arrays = arrays | {name: np.asarray(label) for name, label in labels.items()}
        arrays["readout_errors"] = mean_errors(first, job)
    arrays = {"dead": np.array([], int), **arrays}
    return arrays if "seconds" in arrays else arrays | {"seconds": np.array(bill(job))}
