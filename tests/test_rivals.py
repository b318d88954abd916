"""The benchmarks' rivals are right without noise, and their remedies work under it."""

import numpy as np
import pytest

import rbsc
from benchmarks.common import rms
from benchmarks.peers import LOADERS
from benchmarks.rivals import DECOUPLINGS, best_compiled, decoupled, estimator_ways, papers_ways
from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import schedule
from tests.published import published_program

PROGRAM = rbsc.Builder(4).load("x", "0:4").pyramid("w", "0:4", outputs=2).read_amplitudes("2:4")
INPUTS = {"x": np.array([[1.0, -2, 3, 4], [-3, 1, 2, -1]]), "w": np.array([0.4, -1, 2, 0.7, -2.5])}


def errors(ways, device, noise, shots=200_000):
    found = ways(PROGRAM, device, INPUTS, noise, shots, 0)
    return {name: rms(values - rbsc.execute(PROGRAM, INPUTS)) for name, values in found.items()}


@pytest.mark.parametrize(("ways", "variants"), [(papers_ways, 3), (estimator_ways, 2)])
def test_every_variant_is_exact_without_noise(ways, variants):
    found = errors(ways, "guadalupe", False)
    assert len(found) == variants
    assert max(found.values()) < 0.01


def pulses(circuit, target):
    """The qubits and the start of each gate that takes time, and of the measurements."""
    times = schedule(circuit, target)
    return {
        (tuple(sorted(step.qubits)), round(start / target.dt))
        for step, start in zip(times.steps, times.starts, strict=True)
        if step.duration and not step.is_idle
    }


@pytest.mark.parametrize("name", DECOUPLINGS)
@pytest.mark.parametrize("device", ["guadalupe", "brisbane"])
def test_decoupling_moves_no_gate_and_pulses_only_qubits_in_use(device, name):
    target = resolve(device).target
    published, _ = published_program(PROGRAM, device, LOADERS[0])
    _, (plain, _) = best_compiled([published], INPUTS, target)
    before, after = pulses(plain, target), pulses(*decoupled([plain], name, target), target)
    assert before < after
    for (qubit,), start in after - before:
        assert any(qubit in qubits and earlier < start for qubits, earlier in before)


def test_decoupling_undoes_detuning():
    noise = rbsc.Noise(gates=0, decay=0, zz=0, readout=0, detuning=30e3, seed=0)
    found = errors(papers_ways, "brisbane", noise)
    assert max(found["papers, XX"], found["papers, context-aware"]) < found["papers"] / 2


def test_the_estimator_undoes_readout_errors_and_at_level_2_gate_errors():
    found = errors(estimator_ways, "guadalupe", rbsc.Noise(gates=0, decay=0, zz=0, readout=5))
    assert found["Estimator 1"] < 0.02
    found = errors(estimator_ways, "guadalupe", rbsc.Noise(decay=0, zz=0, readout=0))
    assert found["Estimator 2"] < found["Estimator 1"] / 2
