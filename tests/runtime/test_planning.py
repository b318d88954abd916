"""The plan and the report's estimate, against simulated runs."""

import pytest

from rbsc import Noise
from tests.common import compiled
from tests.simulation.common import simulated


def layer(size, outputs, read):
    kind, _, options = read.partition(" ")
    body = f"qubits {size}|load x 0:{size}|pyramid w 0:{size} outputs={outputs}"
    return f"{body}|read {kind} {size - outputs}:{size} {options}"


@pytest.mark.parametrize(
    ("text", "device", "noise", "rows"),
    [
        (layer(4, 4, "amplitudes method=ancilla"), "guadalupe", True, 1),
        (layer(5, 2, "amplitudes method=ancilla"), "hanoi", Noise(detuning=2e4), 20),
        (layer(5, 5, "amplitudes method=quadrature"), "brisbane", "gates", 8),
        (layer(18, 18, "probabilities"), "torino", True, 3),
    ],
)
def test_a_plans_error_is_within_three_tenths_of_the_simulated_one(text, device, noise, rows):
    built = compiled(text, device)
    plan = built.plan(0.015, inputs=rows, noise=noise)
    error, kept = simulated(built, max(8, 40 // rows), rows, shots=plan.shots, noise=noise)
    assert plan.is_simulated
    assert plan.error == pytest.approx(error, rel=0.3)
    assert plan.kept == pytest.approx(kept, rel=0.1)


def test_a_circuit_that_cannot_be_simulated_is_planned_by_formula():
    gates = "|".join([*(f"h {q}" for q in range(40)), *(f"cz {q} {q + 1}" for q in range(39))])
    dense = compiled(f"qubits 40|{gates}|read expectation {'x' * 40} 0:40", "kingston", effort=0.05)
    plan = dense.plan(0.02)
    assert not plan.is_simulated
    assert "leaves out detuning" in str(dense.plan(0.02, noise=Noise(detuning=1e4)))
    assert plan.shots > dense.plan(0.02, noise=False).shots


@pytest.mark.parametrize("device", ["guadalupe", "auckland", "sherbrooke", "fez", "miami"])
@pytest.mark.parametrize("read", ["probabilities", "amplitudes method=ancilla"])
def test_the_report_foretells_the_share_kept_and_roughly_the_error(device, read):
    built = compiled(layer(6, 3, read), device)
    expected = built.report().noise
    error, kept = simulated(built, 4, 8, shots=expected.shots, noise=True)
    assert expected.kept == pytest.approx(kept, rel=0.15)
    assert error / 3 < expected.error < 3 * error
    assert sum(expected.causes.values()) == pytest.approx(1)


@pytest.mark.parametrize(("preset", "worst"), [("default", "gates"), ("paper", "zz")])
def test_the_report_blames_the_effect_that_does_the_harm(preset, worst):
    text = layer(7, 7, "amplitudes method=ancilla")
    built = compiled(text, "guadalupe", preset=preset)
    alone = {
        effect: simulated(built, 2, 8, shots=10_000, noise=Noise(**dict.fromkeys(others, 0)))[0]
        for effect in ("gates", "decay", "zz", "readout")
        for others in [{"gates", "decay", "zz", "readout"} - {effect}]
    }
    causes = built.report().to_dict()["noise"]["causes"]
    assert max(alone, key=alone.get) == max(alone, key=causes.get) == worst
    assert compiled(text, "fez").report().noise.causes["zz"] == 0
    assert "its square comes from" in str(built.report())


def test_a_plan_is_not_misled_by_values_that_a_faint_pilot_draws_to_their_mean(monkeypatch):
    built, noise = compiled(layer(4, 4, "probabilities")), Noise(gates=50)
    plan = built.plan(0.3, inputs=4, noise=noise)
    monkeypatch.setattr("rbsc.mitigation.regression.is_mostly_noise", lambda found: False)
    assert plan.is_simulated
    assert plan == built.plan(0.3, inputs=4, noise=noise)


POOLED = "|".join(f"rbs 0.{q + 1} {q} {q + 1}|cx {q} {q + 1}" for q in range(0, 6, 2))


@pytest.mark.parametrize(
    "text",
    [
        f"qubits 6|load_matrix X 0:3 3:6|{POOLED}|pyramid w 1,3,5|read patterns 1,3,5 weight=2",
        f"qubits 6|load x 0:6|{POOLED}|pyramid w 1,3,5|read probabilities 1,3,5",
        "qubits 6|load x 0:3|h 5|cx 5 4|pyramid w 0:3|read probabilities 0:6",
        "qubits 6|load x 0:6 weight=3|pyramid w 0:6|read patterns 0:3 weight=2",
        layer(14, 14, "probabilities"),
    ],
)
def test_the_report_and_the_plan_tell_one_story(text):
    built = compiled(text, "kingston")
    quick = built.report().noise
    plan = built.plan(quick.error * quick.causes["shots"] ** 0.5)
    assert quick.kept == pytest.approx(plan.kept, abs=0.05)
    assert 0.4 < plan.shots / quick.shots < 2.5
    assert quick.causes["shots"] == pytest.approx((plan.precision / plan.error) ** 2, abs=0.35)
    assert quick.error > simulated(built, 4, 8, shots=quick.shots)[0]


@pytest.mark.parametrize("settings", [{}, {"max_qubits": 3}])
def test_a_plan_shows_its_progress_which_changes_nothing(settings):
    built, seen = compiled(layer(4, 4, "amplitudes"), "lima", effort=0.1, **settings), []
    plan = built.plan(0.05, progress=lambda done, total: seen.append(done / total))
    assert (seen, seen[-1]) == (sorted(seen), 1)
    assert len(set(seen)) > 4
    assert plan == built.plan(0.05)
