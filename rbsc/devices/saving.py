"""A device and its calibration as JSON, which is how compiled programs hold it."""

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.devices.catalog import device_of, fake_backends, lifetimes_of, resolve
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.limits import MAX_QUBITS, check_limit, positive_number


def device_to_data(device: Device) -> dict[str, Any]:
    return {
        "name": device.name,
        "rep_delay": device.rep_delay,
        "rep_delay_range": device.rep_delay_range,
        "snapshot": device.is_snapshot,
        "dt": device.target.dt,
        **target_to_data(device.target),
        **effects_to_data(device),
    }


def effects_to_data(device: Device) -> dict[str, Any]:
    """What the noise model needs besides the target."""
    return {
        "zz": [[*pair, hertz] for pair, hertz in device.zz.items()],
        "misreads": [[qubit, *rates] for qubit, rates in device.assignment_errors.items()],
    }


def device_from_data(data: dict[str, Any]) -> Device:
    # Version 1 has only the name and the target.
    target, delay = _target_from_data(data), data.get("rep_delay")
    if "zz" not in data and data["name"] in fake_backends():
        snapshot = resolve(data["name"])
        if target_to_data(snapshot.target) == target_to_data(target):
            data = data | effects_to_data(snapshot) | {"dt": snapshot.target.dt}
    if data.get("dt"):
        target.dt = positive_number("dt", data["dt"])
    zz = {(int(a), int(b)): float(hertz) for a, b, hertz in data.get("zz", ())}
    assignment_errors = {
        int(q): (float(zero), float(one)) for q, zero, one in data.get("misreads", ())
    }
    rates = [rate for pair in assignment_errors.values() for rate in pair]
    if not (np.isfinite([*zz.values()]).all() and all(0 <= rate <= 1 for rate in rates)):
        raise RbscError("its device has a ZZ rate or a readout error that cannot be")
    least, most = map(float, data.get("rep_delay_range") or (0, 0))
    return replace(
        device_of(target, data["name"], zz, assignment_errors),
        rep_delay=delay and positive_number("rep_delay", delay),
        is_snapshot=bool(data.get("snapshot")),
        rep_delay_range=(least, most) if most else None,
    )


def target_to_data(target: Target) -> dict[str, Any]:
    lifetimes = lifetimes_of(target)
    instructions = {
        name: [
            [qubits, getattr(properties, "error", None), getattr(properties, "duration", None)]
            for qubits, properties in sorted(target[name].items())
        ]
        for name in sorted(get_standard_gate_name_mapping().keys() & target.operation_names)
    }
    return {"qubits": target.num_qubits, "lifetimes": lifetimes, "instructions": instructions}


def _target_from_data(data: dict[str, Any]) -> Target:
    check_limit("qubits on the device", data["qubits"], MAX_QUBITS)
    lifetimes = [QubitProperties(t1, t2) for t1, t2 in data["lifetimes"]]
    target = Target(num_qubits=data["qubits"], qubit_properties=lifetimes or None)
    standard = get_standard_gate_name_mapping()
    for name, uses in data["instructions"].items():
        properties = {
            qubits and tuple(qubits): InstructionProperties(duration, error)
            for qubits, error, duration in uses
        }
        target.add_instruction(standard[name], None if None in properties else properties)
    return target
