"""What a run asks for: all that gives its counts their meaning. A folder serves one request."""

from collections.abc import Mapping
from typing import Any

from rbsc.executor.inputs import Batch
from rbsc.running import digests
from rbsc.targets.build import Build
from rbsc.targets.catalog import short_name

Request = Mapping[str, Any]
# Version 1 of the run folder did not record these.
_SINCE_VERSION_2 = {"backend", "device's calibration", "hardware"}


def identity(build: Build, batch: Batch) -> dict[str, Any]:
    return {
        "program": digests.digest_of_program(build),
        "inputs": digests.digest_of_inputs(batch),
        "device": build.machine.device.name,
        "compiler settings": build.settings,
        "circuits": digests.digest_of_circuits(build),
        "edits to the circuits": digests.digest_of_edits(build),
        "device's calibration": digests.digest_of_device(build),
    }


def difference(stored: Request, request: Request) -> str | None:
    """The first thing that keeps `request` from resuming the `stored` one."""
    ignored = _SINCE_VERSION_2 - stored.keys()
    if request["hardware"]:
        ignored |= _free_on_hardware(stored, request)
    differing = (key for key, value in request.items() if stored.get(key) != value)
    return next((key for key in differing if key not in ignored), None)


def _free_on_hardware(stored: Request, request: Request) -> set[str]:
    """The program may be compiled again for the device as it is now: each job names its build."""
    free = {"circuits", "device's calibration"}
    if request["device"] == short_name(request["backend"]):
        free.add("device")
    # Version 1 knew a sampler on a real device only by its class, and not always as noisy.
    if "backend" not in stored and stored.get("sampler") == request["sampler"]:
        free.add("calibration")
    # `backend=` and `sampler=` resume each other's runs on one device.
    if stored.get("backend") or stored.get("sampler") == f"backend {request['backend']}":
        free.add("sampler")
    return free
