"""Several models in one table."""

import json

import pytest

from rbsc.cli import main

pytestmark = pytest.mark.usefixtures("quick_compilation")


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["compare", *arguments])
    return stopped.value.code, *capsys.readouterr()


def test_compare_tabulates_accuracy_and_cost(capsys):
    models = [
        "orthogonal layers=3,3",
        "circuit-centric features=3 ranges=1",
    ]
    options = ["-s", "epochs=40", "-t", "lima", "--samples", "8", "--noisy-qubits", "2"]
    code, out, _ = run(capsys, "iris", *options, *(f"--model={m}" for m in models), "--json")
    rbs, centric = json.loads(out)["models"]
    assert code == 0
    assert (centric["qubits"], centric["two_qubit_gates"]) == (2, 4)
    assert (centric["parameters"], centric["circuits_per_sample"]) == (3 * 16, 3)
    assert rbs["verified"]
    assert rbs["zeroed_accuracy"] < 0.4 < 0.8 < rbs["logistic_accuracy"]
    assert min(rbs["accuracy"], centric["accuracy"], centric["noisy_accuracy"]) > 0.6
    assert rbs["noisy_accuracy"] is None
    assert f"--noisy-qubits {rbs['qubits']}" in rbs["note"]


def test_compare_keeps_a_model_that_does_not_fit_and_refuses_slips_at_once(capsys):
    model = "farhi-neven epochs=1"
    code, out, _ = run(capsys, "cancer", "-m", model, "-t", "lima", "--no-noise")
    assert code == 0
    assert "needs 10 qubits, but lima has 5" in out
    assert "with its circuits zeroed" in out
    code, _, err = run(capsys, "iris", "-m", "orthogonal", "-m", "scalable parts=9,9")
    assert code == 2
    assert err.startswith("rbsc: scalable parts=9,9: the sizes")


def test_an_empty_target_is_refused_before_any_training(capsys):
    code, out, error = run(capsys, "cancer", "--target", "")
    assert code
    assert not out
    assert "need a device" in error
