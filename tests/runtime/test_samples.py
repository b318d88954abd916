"""A run's shots as subsets."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from scipy.stats import chisquare

import rbsc
from rbsc.limits import MAX_AMPLITUDES
from rbsc.measurement import events
from rbsc.measurement.events import Events, ManySubsets, Outcomes
from tests.common import compiled, inputs_for, program

SUBSPACE = "qubits 7|load_subspace A 0:7 weight=3|read patterns 0:7 weight=3"
SUBSETS = list(combinations(range(7), 3))


def columns_of(size, weight, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(size, weight))).Q


def p_value(subsets, chances):
    """Subsets that are expected fewer than five times are pooled."""
    seen, expected = Counter(subsets), np.array(list(chances.values())) * len(subsets)
    assert seen.keys() <= chances.keys()
    counts, is_rare = np.array([seen[subset] for subset in chances]), expected < 5
    pooled = (
        [*each[~is_rare], *[each[is_rare].sum()] * int(is_rare.any())]
        for each in (counts, expected)
    )
    return chisquare(*pooled).pvalue


def squared_minors(columns):
    return {subset: np.linalg.det(columns[[*subset]]) ** 2 for subset in SUBSETS}


def test_subsets_follow_the_squared_minors_on_aer():
    columns = columns_of(7, 3)
    samples = compiled(SUBSPACE).sample({"A": columns}, shots=20_000, seed=0)
    assert (len(samples.subsets), samples.kept) == (20_000, 1)
    assert p_value(samples.subsets, squared_minors(columns)) > 0.01
    assert p_value(samples.subsets[:1000], squared_minors(columns)) > 0.01
    assert p_value(samples.subsets, squared_minors(columns[::-1])) < 1e-9


def test_part_of_a_register_gives_the_point_process_of_its_kernel():
    columns, read = columns_of(7, 3), [5, 0, 2, 3]
    kernel = (columns @ columns.T)[np.ix_(read, read)]
    subsets = [subset for size in range(5) for subset in combinations(range(4), size)]
    outside = ([place not in subset for place in range(4)] for subset in subsets)
    chances = dict(
        zip(subsets, (abs(np.linalg.det(kernel - np.diag(d))) for d in outside), strict=True)
    )
    head = SUBSPACE.rpartition("|")[0]
    every, pairs = (
        compiled(f"{head}|read {readout}").sample({"A": columns}, shots=10_000, seed=1)
        for readout in ("probabilities 5,0,2,3", "patterns 5,0,2,3 weight=2")
    )
    assert p_value(every.subsets, chances) > 0.01
    assert {len(subset) for subset in pairs.subsets} == {2}
    assert pairs.kept == pytest.approx(sum(p for s, p in chances.items() if len(s) == 2), abs=0.02)


def test_a_batch_is_nested_and_a_seed_repeats_it():
    inputs = {"A": np.array([np.eye(7)[:, subset] for subset in SUBSETS[:6]]).reshape(2, 3, 7, 3)}
    samples = compiled(SUBSPACE).sample(inputs, shots=2)
    assert samples.subsets == [[[s, s] for s in SUBSETS[first : first + 3]] for first in (0, 3)]
    first, second = (compiled(SUBSPACE).sample(inputs, shots=50, noise=True, seed=3) for _ in "ab")
    assert first.to_dict() == second.to_dict()
    assert first.kept.shape == (2, 3)
    assert len(first.subsets[1][2]) == round(50 * first.kept[1, 2]) < 50


def test_a_folder_gives_the_same_samples_again(tmp_path):
    call = {"inputs": {"A": columns_of(7, 3)}, "shots": 300, "noise": True, "folder": tmp_path}
    samples = compiled(SUBSPACE).sample(**call)
    assert compiled(SUBSPACE).sample(**call).subsets == samples.subsets
    assert rbsc.decode_samples(tmp_path).subsets == samples.subsets
    frequencies = [samples.subsets.count(subset) / len(samples.subsets) for subset in SUBSETS]
    np.testing.assert_allclose(rbsc.decode_run(tmp_path).values, frequencies)


def test_the_samples_of_a_calibrated_run_leave_its_calibration_out(tmp_path):
    result = compiled(SUBSPACE).run({"A": np.eye(7, 3)}, noise=True, seed=0, folder=tmp_path)
    samples = rbsc.decode_samples(tmp_path)
    assert samples.kept == result.kept
    assert samples.subsets.count((0, 1, 2)) > 0.6 * len(samples.subsets)


def test_a_samplers_own_result_gives_samples():
    result = compiled("qubits 3|load x 2,0,1 weight=2|read patterns 2,0,1 weight=2", "manila")
    job = StatevectorSampler().run(result.bind({"x": np.eye(3)}), shots=1)
    assert result.decode_samples(job.result()).subsets == [[(0, 1)], [(0, 2)], [(1, 2)]]


def test_what_gives_no_samples_is_refused(tmp_path):
    with pytest.raises(rbsc.RbscError, match="for samples, read patterns or probabilities"):
        compiled("qubits 2|x 0|read amplitudes 0:2").sample()
    layer = compiled("qubits 5|load x 0:5|pyramid w 0:5|read probabilities 0:5", "hanoi")
    layer.run(inputs_for(layer.program, 1), shots=50_000, noise=True, seed=0, folder=tmp_path)
    with pytest.raises(rbsc.RbscError, match="permuted its layer"):
        rbsc.decode_samples(tmp_path)


def test_samples_need_no_array_of_all_subsets():
    source = program("qubits 100|load_subspace A 0:100 weight=5|read patterns 0:100 weight=5")
    result, inputs = rbsc.compile(source, "fez", effort=0.1), {"A": columns_of(100, 5)}
    # No array of so many subsets is allowed, so any attempt to list them would be refused.
    assert source.readout.shape[0] > MAX_AMPLITUDES
    assert [len(subset) for subset in result.sample(inputs, shots=20).subsets] == [5] * 20
    with pytest.raises(rbsc.RbscError, match=r"too many values to estimate: 75,287,520.*`sample`"):
        result.run(inputs)


def test_forty_qubits_at_weight_five_verify_and_are_sampled_under_noise():
    source = program("qubits 40|load_subspace A 0:40 weight=5|read patterns 0:40 weight=5")
    result, inputs = rbsc.compile(source, "kingston"), {"A": columns_of(40, 5)}
    assert result.verify(inputs)
    samples = result.sample(inputs, shots=24, noise=True, seed=0)
    assert 0 < samples.kept < 0.8
    assert {len(subset) for subset in samples.subsets} == {5}


@pytest.mark.parametrize(
    "readout",
    ["patterns 5,0,2,3 weight=2", "squares 4,1,0,2 weight=2 ancilla=3", "squares 0:6 weight=3"],
)
@pytest.mark.parametrize("postselect", [False, True])
def test_ranking_subsets_counts_as_comparing_them_does(readout, postselect, random):
    source = program(f"qubits 6|expect 0:6 weight=2,3|read {readout}")
    outcomes = Outcomes.of_counts([dict(enumerate(random.integers(9, size=64))) for _ in "ab"], 6)
    ranked, compared = (kind(source).tally(outcomes, postselect) for kind in (ManySubsets, Events))
    for found, expected in zip(ranked, compared, strict=True):
        np.testing.assert_allclose(found, expected)


def test_ranked_subsets_have_misreading_undone_to_first_order(monkeypatch):
    monkeypatch.setattr(events, "_MOST_COMPARED", 0)
    result = rbsc.compile(
        program("qubits 4|load x 0:4 weight=2|read patterns 0:4 weight=2"), "lima"
    )
    options = {"shots": 10**7, "noise": rbsc.Noise(gates=0, decay=0, zz=0), "seed": 0}
    plain, undone = (
        np.abs(result.run({"x": np.ones(6)}, corrections=names, **options).values - 1 / 6).max()
        for names in (["postselect"], ["postselect", "readout"])
    )
    assert undone < plain / 4
