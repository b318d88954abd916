"""Setting the simulators up by hand, and judging runs."""

import numpy as np

import rbsc
from rbsc.devices.catalog import resolve
from rbsc.runtime.backends.simulator import source_of
from rbsc.simulation.noisy.density_matrix import ExactSimulator
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.timeline import Timeline
from rbsc.simulation.noisy.wide.simulator import wide_simulator
from tests.common import inputs_for, rms


def exact_chances(circuit, device, noise, angles=None):
    model = NoiseModel(resolve(device), noise)
    simulator = ExactSimulator(Timeline(circuit, model, whole_gates=False))
    return simulator.probabilities(np.empty((1, 0)) if angles is None else angles, model.detunings)


def both_simulators(built, noise):
    """The exact one, the wide one, and the angles of one random input."""
    build = built._executable
    model, source, circuit = (
        NoiseModel(build.device, noise),
        source_of(build, 0),
        build.circuits[0],
    )
    exact = ExactSimulator(Timeline(circuit, model, whole_gates=False))
    return exact, wide_simulator(circuit, model, source), source.angles[:1]


def measured(built, outcomes):
    """The share kept, and the values before any correction but post-selection."""
    tally = built._executable.compiled[0].events.tally(outcomes)
    return (tally.kept / tally.shots)[0], built._executable.scheme.raw_estimates(
        tally
    ).first.values[0]


def simulated(built, sets, rows, **options):
    """The RMS error and the share kept, over some sets of weights."""
    errors, kept = [], []
    for seed in range(1, sets + 1):
        inputs = inputs_for(built.program, rows, seed)
        inputs["w"] = inputs["w"][0]
        result = built.run(inputs, seed=seed, **options)
        errors.append(result.values - rbsc.execute(built.program, inputs))
        kept.append(result.kept)
    return rms(np.array(errors), 0), np.mean(kept)
