"""Standard errors through a chain of programs and classical steps."""

import threading

import numpy as np
import pytest

import rbsc
from rbsc.hybrid import chain
from rbsc.hybrid.measuring import DeviceRun, with_standard_errors
from tests.common import assert_honest, program

TURN = program("qubits 2|load x 0:2|rbs t 0 1|read amplitudes 0:2")


class Blurred:
    """Gives a program's exact values, and claims this standard error for them."""

    program = TURN

    def __init__(self, stderr):
        self._stderr = stderr

    def run(self, inputs, **_):
        values = rbsc.execute(TURN, inputs)
        return rbsc.Result(values, np.full_like(values, self._stderr), np.ones(len(values)))


def twice(run):
    x = np.tile([1.0, 0.0], (200, 1))
    return 3 * run("second", x=run("first", x=x, t=0.0), t=np.pi / 2)


def test_errors_pass_through_a_later_program_and_add_to_its_own():
    device = DeviceRun({"first": Blurred(0.04), "second": Blurred(0.03)}, seed=0)
    values, stderr = with_standard_errors(twice, device)
    np.testing.assert_allclose(np.abs(values), np.tile([0, 3], (200, 1)), atol=1e-12)
    # The second loader normalises, so only the error across the vector comes through.
    assert stderr.mean(axis=0) == pytest.approx([3 * 0.05, 3 * 0.03], rel=0.03)


def test_a_chain_may_change_its_arrays_in_place():
    def scaled(run):
        found = run("only", x=np.tile([1.0, 0.0], (200, 1)), t=0.0)
        found += 1
        return found**2

    _, stderr = with_standard_errors(scaled, DeviceRun({"only": Blurred(0.01)}, seed=0))
    assert stderr.mean(axis=0) == pytest.approx([0.04, 0.02], rel=0.03)


def test_programs_that_are_apart_still_run_side_by_side():
    together = threading.Barrier(2, timeout=30)

    class Meeting(Blurred):
        def run(self, inputs, **_):
            together.wait()
            return super().run(inputs)

    def both(run):
        each = getattr(run, "map", map)
        return sum(each(lambda name: run(name, x=[[1.0, 0.0]], t=0.0), "ab"))

    device = DeviceRun(dict.fromkeys("ab", Meeting(0.1)), seed=0, apart=True)
    np.testing.assert_allclose(with_standard_errors(both, device)[0], [[2, 0]])


def test_the_users_own_inputs_are_never_evaluated(monkeypatch):
    seen = []

    def spy(source, inputs):
        seen.append(float(inputs["t"]))
        return rbsc.execute(source, inputs)

    monkeypatch.setattr(chain, "execute", spy)
    with_standard_errors(twice, DeviceRun(dict.fromkeys(["first", "second"], Blurred(0.1)), 0))
    assert set(seen) == {np.pi / 2}


@pytest.mark.parametrize("noise", [False, True])
def test_a_networks_error_bars_are_honest(noise):
    data = rbsc.data.load("iris")
    model = rbsc.models.create("orthogonal", layers=(4, 3, 3), epochs=3, random_state=0)
    on_device = model.fit(*data.train).compile("guadalupe", effort=0.1)
    X, scores = data.train.X[:40], []
    for seed in range(6):
        options = {"on": rbsc.Simulator(noise), "shots": 2000, "seed": seed}
        found, stderr = on_device.predict_proba(X, return_std=True, **options)
        scores.append((found - model.predict_proba(X)) / stderr)
    assert np.array_equal(found, on_device.predict_proba(X, **options))
    assert_honest(np.ravel(scores))
