"""What a result must say of the device that ran it."""

from rbsc.targets.build import Build


def other_device(build: Build, device: str) -> tuple[str, ...]:
    """A note if the circuits were not compiled for `device`."""
    name = build.machine.device.name
    if name == device:
        return ()
    return (f"the circuits were compiled for {name} but run on {device}; compile for {device}",)


def mock_device(device: str) -> str:
    return f"{device} is a mock device, whose counts are random: the values mean nothing"


def stale_calibration(build: Build) -> str:
    source = "a snapshot" if build.machine.is_snapshot else "an earlier calibration"
    return (
        f"the qubits were chosen from {source} of {build.machine.device.name}; "
        "the readout errors are the live ones"
    )


def recompiled(device: str) -> str:
    return f"a part of {device} died during the run, and the remaining jobs ran on other qubits"


def ran_on_a_dead_part(fault: str) -> str:
    return f"the device was calibrated anew while a job waited, and {fault}: values may be wrong"
