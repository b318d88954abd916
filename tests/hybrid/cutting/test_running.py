"""The values, error bars and plans of cut programs."""

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

import rbsc
from rbsc import RbscError
from rbsc.hybrid.cutting.cut import cut_of, exactly
from rbsc.hybrid.cutting.sharing import Allowance, repeats_for
from rbsc.simulation.ideal.inputs import checked
from tests.common import assert_honest, compiled, inputs_for, program, rms
from tests.hybrid.cutting.common import BUTTERFLY, relative_error, signed
from tests.hybrid.cutting.test_compiling import PROGRAMS
from tests.runtime.cloud import Cloud
from tests.runtime.test_service import WAYS, _offline  # noqa: F401


@pytest.mark.parametrize(
    ("text", "settings", "noise"),
    [
        (BUTTERFLY, {"max_qubits": 5}, True),
        (signed("pyramid", 10), {"max_qubits": 5, "copies": 3}, True),
        (signed("butterfly", 8), {"max_qubits": 2}, False),
        (PROGRAMS["overlap"], {"max_qubits": 4}, False),
        (PROGRAMS["squared overlap"], {"max_qubits": 4}, False),
        (PROGRAMS["tall"], {"max_qubits": 5}, False),
        (PROGRAMS["fermions"], {"max_qubits": 5}, False),
    ],
)
def test_error_bars_are_honest_and_the_plan_foretells_error_and_bill(text, settings, noise):
    built = compiled(text, "hanoi", **settings)
    inputs = inputs_for(built.program, rows := 400 // max(2, *built.program.readout.shape, 0))
    exact = rbsc.execute(built.program, inputs)
    plan = built.plan(seconds=rows * 2, inputs=rows, noise=noise)
    found = built.run(inputs, shots=plan.shots, noise=noise, seed=0)
    assert_honest((found.values - exact) / found.stderr)
    assert plan.error == pytest.approx(rms(found.values, exact), rel=0.3)
    assert found.seconds == pytest.approx(plan.seconds)
    assert 0.9 * rows * 2 < found.seconds <= rows * 2


def test_an_overlap_near_1_has_the_small_error_of_vectors_of_norm_1():
    state = compiled(BUTTERFLY, max_qubits=5).program
    inputs = inputs_for(state, 200)
    inputs["y"] = rbsc.execute(state, inputs) + np.random.default_rng(0).normal(0, 0.05, (200, 16))
    built = compiled(BUTTERFLY.replace("amplitudes", "overlap y"), max_qubits=5)
    found = built.run(inputs, shots=20_000, seed=0)
    assert_honest((found.values - rbsc.execute(built.program, inputs)) / found.stderr)


def test_a_shift_that_all_pieces_share_adds_up_as_independent_errors_would():
    overlap, shift = program("qubits 400|load x 0:400|read overlap y 0:400"), 0.01
    cut, inputs = cut_of(overlap, 4), {"x": np.ones((200, 400)), "y": np.ones(400)}

    def shifted(number, pieces):
        found = exactly(number, pieces)
        return found._replace(values=found.values + shift)

    values = cut.values(cut.amplitudes(checked(overlap.inputs, inputs), shifted)).values
    # Each of the 100 pieces is a hundredth of the overlap. Without signs, the error is the shift.
    assert [each.pieces for each in cut.rounds] == [100]
    assert rms(values, 1) == pytest.approx(shift / np.sqrt(100), rel=0.2)


def test_cutting_saves_a_layer_that_noise_would_drown():
    text = signed("pyramid", 14)
    whole, cut = compiled(text), compiled(text, max_qubits=5)
    exact = rbsc.execute(cut.program, inputs := inputs_for(cut.program, 2))
    errors = [
        relative_error(each.run(inputs, shots=20_000, noise=True, seed=0).values, exact)
        for each in (whole, cut)
    ]
    assert errors[1] < 0.5 * errors[0]


class Falsifier(StatevectorSampler):
    """Runs other angles than it was given, in one of its jobs."""

    def __init__(self, job):
        super().__init__(seed=np.random.default_rng(0))
        self.jobs, self.false = 0, job

    def run(self, pubs, *, shots=None):
        random, self.jobs = np.random.default_rng(0), self.jobs + 1
        if self.jobs - 1 == self.false:
            pubs = [(circuit, random.uniform(0, 7, np.shape(angles))) for circuit, angles in pubs]
        return super().run(pubs, shots=shots)


@pytest.mark.parametrize(
    ("text", "most"),
    [
        *((PROGRAMS[name], 4) for name in ("pyramid", "overlap", "loader alone")),
        (PROGRAMS["compound"], 5),
        # Each block of these is a single number.
        ("qubits 8|x 0|pyramid w 0:8|read probabilities 1", 5),
        ("qubits 4|x 0|pyramid w 0:4|read probabilities 0:4", 2),
    ],
)
def test_with_falsified_counts_in_any_round_the_answer_is_lost(text, most):
    built = compiled(text, "lima", max_qubits=most)
    exact = rbsc.execute(built.program, inputs := inputs_for(built.program, 4))

    def error(sampler):
        options = {"shots": 20_000, "corrections": ["postselect"], "sampler": sampler}
        return relative_error(built.run(inputs, **options).values, exact)

    assert error(honest := Falsifier(None)) < 0.15
    assert honest.jobs == built.report().cut.rounds
    assert min(error(Falsifier(job)) for job in range(honest.jobs)) > 0.6


def test_rows_go_as_the_root_of_a_pieces_effect():
    effects = np.array([[1.0, 4, 16, 0, 9], [1, 1, 1, 1, 1], [0, 0, 0, 0, 0]])
    found = repeats_for(effects, Allowance(rows=100, shots=50))
    assert found.tolist() == [[10, 20, 40, 0, 30], [20] * 5, [0] * 5]


def test_shots_go_where_the_input_is():
    built, weights = compiled(signed("diagonal", 16), max_qubits=5), np.zeros(15)
    found = built.run({"x": [np.eye(16)[15], np.ones(16)], "w": weights}, shots=20_000, seed=0)
    sparse, dense = np.linalg.norm(found.stderr, axis=1)
    assert sparse < 0.6 * dense


def test_batches_keep_their_shape_and_a_seed_repeats_a_run():
    built = compiled(BUTTERFLY, max_qubits=5)
    for shape in [(), (0,), (2, 3)]:
        inputs = {"x": np.ones((*shape, 16)), "w": np.arange(32)}
        first, second = (built.run(inputs, seed=1) for _ in range(2))
        assert (first.values.shape, first.kept.shape) == ((*shape, 16), shape)
        np.testing.assert_equal(first.to_dict(), second.to_dict())
        assert first.to_dict()["cut"] == {"widest": 5, "pieces": 8, "rounds": 2}


def test_a_readout_that_nothing_reaches_is_0():
    built = compiled("qubits 8|load x 0:6|pyramid w 0:6|read amplitudes 6:8", max_qubits=4)
    assert not built.run(inputs_for(built.program), seed=0).values.any()


def test_too_few_shots_are_refused_or_pointed_out():
    built = compiled(BUTTERFLY, max_qubits=5)
    inputs = inputs_for(built.program)
    with pytest.raises(RbscError, match=r"8 pieces .* takes at least \d+ shots"):
        built.run(inputs, shots=10)
    assert any("take more shots" in note for note in built.run(inputs, shots=100, seed=0).notes)


def test_a_plan_reaches_a_precision():
    built = compiled(BUTTERFLY, "hanoi", max_qubits=5)
    plan, inputs = built.plan(0.01, noise=False), inputs_for(built.program, 10)
    found = built.run(inputs, shots=plan.shots, seed=0).values
    assert rms(found, rbsc.execute(built.program, inputs)) == pytest.approx(0.01, rel=0.25)
    assert "8 pieces of at most 5 qubits, in 2 rounds" in str(plan)


@pytest.mark.filterwarnings("ignore:The SamplerV2 class is deprecated")
@pytest.mark.parametrize("way", ["backend", "sampler"])
def test_no_round_is_sent_unless_the_quota_holds_them_all(way, tmp_path):
    built, cloud = compiled(BUTTERFLY, "manila", max_qubits=5), Cloud("manila")
    inputs = inputs_for(built.program)
    found = built.run(inputs, shots=20_000, folder=tmp_path / "first", **WAYS[way](cloud.backend()))
    assert relative_error(found.values, rbsc.execute(built.program, inputs)) < 0.15
    sent, left = len(cloud.jobs), 0.8 * found.seconds
    cloud.usage = {"crn:first": {"usage_limit_seconds": left, "usage_consumed_seconds": 0}}
    with pytest.raises(RbscError, match="left"):
        built.run(inputs, shots=20_000, folder=tmp_path / "second", **WAYS[way](cloud.backend()))
    assert len(cloud.jobs) == sent == 2


def test_a_rounds_effect_is_only_what_reaches_the_readout():
    source, effects = program("qubits 16|load x 0:16|pyramid w 0:4|read overlap y 0:16"), []

    def noting(number, pieces):
        effects.append(pieces.effects.sum())
        return exactly(number, pieces)

    inputs = {"x": np.arange(16) < 4, "w": np.zeros(6), "y": np.ones(16)}
    cut_of(source, 4).amplitudes(checked(source.inputs, inputs), noting)
    # Each of the layer's four values enters the overlap with a factor of 1/4.
    assert effects[0] == pytest.approx(4 / 16)
