"""A run's manifest, and the request that it serves: all that gives its counts their meaning.

The request holds large things, such as inputs and circuits, as digests.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable, text_of
from rbsc.devices.catalog import short_name
from rbsc.devices.digests import digest, fingerprint
from rbsc.devices.saving import target_to_data
from rbsc.runtime.jobs import Job
from rbsc.simulation.ideal.inputs import Batch

Request = Mapping[str, Any]
# Stands for an entry that an older folder did not record, and so matches any.
UNRECORDED = object()


class Manifest(NamedTuple):
    """`request` is what was asked for; a folder resumes only the same request."""

    request: dict[str, Any]
    name: str
    seed: int
    shape: tuple[int, ...]
    corrections: tuple[str, ...]
    probes: int  # the number of training inputs
    jobs: list[Job]
    seconds: float | None  # the planned bill, unless the folder is older than bills


def identity(executable: Executable, batch: Batch, seed: int | None) -> dict[str, Any]:
    """The part of a request that says what is run. Errors quote its keys."""
    return {
        "program": digest_of_program(executable),
        "inputs": digest_of_inputs(batch),
        "device": executable.device.name,
        "compiler settings": executable.settings,
        "circuits": digest_of_circuits(executable),
        "edits to the circuits": digest_of_edits(executable),
        "device's calibration": _digest_of_device(executable),
        # A call without a seed resumes a run with any.
        **({} if seed is None else {"seed": seed}),
    }


def source_of(executable: Executable) -> tuple[object, ...]:
    """All that was given to the compiler."""
    return digest_of_program(executable), _digest_of_device(executable), executable.settings


def difference(stored: Request, request: Request, can_move: bool) -> str | None:
    """The first thing that keeps `request` from resuming the `stored` one."""
    free = {key for key, value in stored.items() if value is UNRECORDED}
    if can_move:
        # The program may have been compiled for a newer calibration: each job names its circuits.
        free |= {"circuits", "device's calibration"}
        if request["device"] == short_name(request["backend"]):
            free.add("device")
        # `IBMRuntime` and `Sampler` resume each other's runs on one device.
        if isinstance(stored["backend"], str):
            free.add("sampler")
        # A folder that did not record its sampler's device may not have taken it for noisy.
        if stored["backend"] is UNRECORDED:
            free.add("calibration")
    return next(
        (k for k, value in request.items() if k not in free and stored.get(k) != value), None
    )


def digest_of_inputs(batch: Batch) -> str:
    pieces: list[str | np.ndarray] = []
    for name, array in sorted(batch.arrays.items()):
        pieces += f"{name} {batch.leading[name]} {array.shape}", array
    return digest(*pieces)


def digest_of_program(executable: Executable) -> str:
    return digest(text_of(executable.program))


def digest_of_circuits(executable: Executable) -> str:
    """As they were compiled, whatever has been done to them since."""
    return digest(*(compiled.text for copy in executable.copies for compiled in copy.compiled))


def _digest_of_device(executable: Executable) -> str:
    return digest(json.dumps(target_to_data(executable.device.target)))


def digest_of_edits(executable: Executable) -> str | None:
    """None if the circuits are still as they were compiled."""
    now = list(map(fingerprint, executable.circuits))
    emitted = list(map(fingerprint, executable.emitted))
    return None if now == emitted else digest(digest_of_circuits(executable), *now)
