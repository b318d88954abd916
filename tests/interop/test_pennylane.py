"""The device `rbsc.qubit`, against PennyLane's own simulator."""

import doctest

import numpy as np
import pytest

import rbsc
from tests.common import rms

qml = pytest.importorskip("pennylane")
DeviceError = qml.exceptions.DeviceError
# default.qubit does so in its derivatives.
pytestmark = pytest.mark.filterwarnings("ignore:Casting complex values")
RANDOM = np.random.default_rng(0)
STATE = (lambda v: v / np.linalg.norm(v))(RANDOM.normal(size=16) + 1j * RANDOM.normal(size=16))
HERMITIAN = (lambda m: m + m.conj().T)(RANDOM.normal(size=(16, 16)) * (1 + 1j))
UNARY = np.eye(16)[[8, 4, 2, 1]]


def both(function, wires=4, **options):
    devices = (qml.device(name, wires=wires) for name in ("rbsc.qubit", "default.qubit"))
    return [qml.QNode(function, device, **options) for device in devices]


def pyramid(angles, wires=4):
    pairs = [(i, i + 1) for k in range(wires - 1) for i in range(wires - 1 - k)]
    for number, pair in enumerate(pairs):
        qml.SingleExcitation(angles[..., number], wires=pair)


def every_gate():
    from rbsc.interop.pennylane.translation import NAMES

    for name in sorted(NAMES - {"BasisState"}):
        kind = getattr(qml, name)
        wires = [3, 0, 2, 1][: kind.num_wires or 1]
        yield name, lambda t, kind=kind, wires=wires: kind(*[t] * kind.num_params, wires=wires)
    yield "fermions", lambda t: qml.FermionicSingleExcitation(t, wires=[0, 1, 2, 3])
    yield "fermions backwards", lambda t: qml.FermionicSingleExcitation(t, wires=[3, 2, 1])
    yield "fermions apart", lambda t: qml.FermionicSingleExcitation(t, wires=[0, 3, 1])
    yield "orbitals", lambda t: qml.OrbitalRotation(t, wires=[0, 2, 1, 3])
    yield "controlled", lambda t: qml.ctrl(qml.SingleExcitation(t, [0, 2]), [3, 1], [False, True])
    yield "adjoint", lambda t: qml.adjoint(qml.DoubleExcitationPlus(t, wires=[0, 2, 1, 3]))
    yield "bits", lambda t: qml.BasisState([1, 0], wires=[2, 1])


@pytest.mark.parametrize("name", dict(every_gate()))
def test_a_gate_has_pennylanes_matrix_and_derivative(name):
    def circuit(t, measurement):
        qml.StatePrep(STATE, wires=range(4))
        qml.RX(t, 0)
        dict(every_gate())[name](t)
        return measurement()

    ours, theirs = both(circuit)
    assert ours(0.7, qml.state) == pytest.approx(theirs(0.7, qml.state), abs=1e-10)
    t, mean = qml.numpy.array(0.7), lambda: qml.expval(qml.Hermitian(HERMITIAN, range(4)))
    assert qml.grad(ours)(t, mean) == pytest.approx(qml.grad(theirs)(t, mean), abs=1e-9)


def mixed(x, angles):
    unary = qml.math.tensordot(x, qml.math.convert_like(UNARY, x), 1)
    qml.AmplitudeEmbedding(unary, wires=range(4), normalize=True)
    pyramid(angles)
    qml.IsingXY(x[..., 0], wires=[0, 3])
    return (
        qml.expval(qml.s_prod(angles[0], qml.X(0) @ qml.X(2)) + qml.Z(3)),
        qml.var(qml.Z(0) + qml.Y(1) @ qml.Y(2)),
        qml.probs(wires=[2, 0]),
        qml.probs(op=qml.X(1) @ qml.Y(3)),
        qml.expval(qml.Projector([0, 1], wires=[1, 2]) @ qml.Hadamard(0)),
    )


@pytest.mark.parametrize("batch", [(), (1,), (3,)])
@pytest.mark.parametrize("interface", ["autograd", "jax", "jit", "torch"])
def test_values_and_gradients_by_amplitudes_angles_and_factors(interface, batch):
    given = [np.random.default_rng(1).normal(size=size) for size in ((*batch, 4), 6)]
    ours, theirs = both(mixed)

    def loss(node):
        return lambda *arrays: sum(((1 + each) ** 3).sum() for each in node(*arrays))

    arrays = [qml.numpy.array(each) for each in given]
    expected = loss(theirs)(*given), *qml.grad(loss(theirs))(*arrays)
    if interface == "autograd":
        found = loss(ours)(*given), *qml.grad(loss(ours))(*arrays)
    elif interface == "torch":
        arrays = [pytest.importorskip("torch").tensor(each, requires_grad=True) for each in given]
        (value := loss(ours)(*arrays)).backward()
        found = value.detach(), *(each.grad for each in arrays)
    else:
        import jax

        function = jax.value_and_grad(loss(ours), (0, 1))
        function = jax.jit(function) if interface == "jit" else function
        value, slopes = function(*map(jax.numpy.asarray, given))
        found = value, *slopes
    for own, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, wanted, atol=1e-3 if interface[0] == "j" else 1e-9)


def test_jax_maps_and_differentiates_both_ways():
    import jax

    def circuit(x, angles):
        qml.AmplitudeEmbedding(x @ UNARY, wires=range(4), normalize=True)
        pyramid(angles)
        return qml.probs(wires=[0, 2]), qml.expval(qml.Z(3))

    def step(node):
        return jax.jit(jax.grad(lambda x, t: jax.vmap(node, (0, None))(x, t)[1].sum(), 1))

    X, angles = jax.numpy.arange(8.0).reshape(2, 4), jax.numpy.arange(1.0, 7)
    for transform, x in (
        (lambda node: jax.jacobian(node, 1), X),
        (lambda node: jax.jacfwd(node, 1), X[0]),
        (step, X),
    ):
        ours, theirs = (jax.tree.leaves(transform(node)(x, angles)) for node in both(circuit))
        for own, wanted in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(own, wanted, atol=1e-5)


@pytest.mark.parametrize("wires", [(2, 0, 1), (1, 0, 2), ("b", 0, "a")])
def test_a_device_without_wires_orders_them_as_pennylane_does(wires):
    def circuit():
        qml.X(wires[0])
        qml.SingleExcitation(0.5, wires[:2])
        return qml.probs(), qml.expval(qml.Z(wires[2]))

    ours, theirs = both(circuit, None)
    assert ours()[0] == pytest.approx(theirs()[0])


def test_wires_that_are_not_used_take_no_room_on_a_target():
    device = qml.device("rbsc.qubit", wires=30, target="lima", effort=0.1)
    assert qml.QNode(lambda: (qml.X(29), qml.expval(qml.Z(29)))[1], device, shots=10)() == -1


def test_a_gradient_takes_one_pass_and_second_derivatives_take_shifts():
    def circuit(angles):
        qml.BasisState([1, 0, 1, 0], wires=range(4))
        pyramid(angles)
        return qml.expval(qml.Z(3))

    angles = qml.numpy.arange(6.0)
    with qml.Tracker((node := both(circuit)[0]).device) as tracker:
        qml.grad(node)(angles)
    assert (tracker.totals["executions"], tracker.totals["vjps"]) == (1, 1)
    ours, theirs = (qml.jacobian(qml.grad(each))(angles) for each in both(circuit, max_diff=2))
    assert ours == pytest.approx(theirs, abs=1e-9)


def test_two_excitations_on_120_wires_follow_the_minors_of_one_matrix():
    pairs = [(i, i + 1) for i in range(119)] * 2
    angles, matrix = np.random.default_rng(0).normal(2.8, 0.2, len(pairs)), np.eye(120)
    for (a, b), t in zip(pairs, angles / 2, strict=True):
        matrix[[a, b]] = [[np.cos(t), np.sin(t)], [-np.sin(t), np.cos(t)]] @ matrix[[a, b]]

    @qml.qnode(qml.device("rbsc.qubit", wires=120, seed=0))
    def circuit(measurements):
        qml.BasisState(np.isin(range(120), (0, 60)).astype(int), wires=range(120))
        for pair, t in zip(pairs, angles, strict=True):
            qml.SingleExcitation(t, wires=pair)
        qml.DoubleExcitation(0.0, wires=[0, 1, 2, 3])
        return measurements()

    filled = (matrix[:, [0, 60]] ** 2).sum(axis=1)
    means = circuit(lambda: [qml.expval(qml.Z(wire)) for wire in range(120)])
    assert np.array(means) == pytest.approx(1 - 2 * filled)
    bits = qml.set_shots(circuit, 4000)(qml.sample)
    assert set(bits.sum(axis=1)) == {2}
    assert bits.mean(axis=0) == pytest.approx(filled, abs=0.04)


def test_a_superposition_of_100_wires_is_loaded_at_once():
    x = np.sqrt(np.arange(100) / 4950)

    @qml.qnode(qml.device("rbsc.qubit", wires=101))
    def circuit():
        qml.Superposition(x, np.eye(100, dtype=int), wires=range(100), work_wire=100)
        return qml.expval(qml.X(50) @ qml.X(99))

    assert circuit() == pytest.approx(2 * x[50] * x[99])


def test_shots_give_the_exact_values_for_observables_that_do_not_commute():
    given, theirs = (np.arange(8.0).reshape(2, 4), np.arange(1.0, 7)), both(mixed)[1]
    node = qml.QNode(mixed, qml.device("rbsc.qubit", wires=4, seed=0), shots=[40_000, 50_000])
    for part in node(*given):
        for found, exact in zip(part, theirs(*given), strict=True):
            assert np.shape(found) == np.shape(exact)
            assert 0 < rms(found, exact) < 0.02


def test_the_identity_has_a_sample_for_each_shot():
    assert both(lambda: qml.sample(qml.I(0)), shots=3)[0]().tolist() == [1, 1, 1]


def on_lima(function, shots=20_000, **options):
    device = qml.device("rbsc.qubit", wires=4, target="lima", effort=0.1, seed=0, **options)
    return qml.QNode(function, device, shots=shots)


@pytest.mark.parametrize(
    "measurements",
    [
        lambda: [qml.expval(qml.Z(wire)) for wire in (3, 1)],
        lambda: [
            qml.expval(qml.X(0) @ qml.X(1) - 0.5 * qml.Z(2) + 2),
            qml.var(qml.Z(0) + qml.Z(1)),
        ],
        lambda: [qml.probs(wires=[3, 1, 0, 2]), qml.probs(wires=[2, 0])],
        lambda: [qml.probs(op=qml.Y(1) @ qml.X(2))],
    ],
)
def test_a_target_gives_the_exact_values_and_compiles_once(measurements):
    def circuit(x, angles):
        qml.AmplitudeEmbedding(x @ UNARY, wires=range(4), normalize=True)
        pyramid(angles)
        qml.PhaseShift(angles[0], wires=1)
        return measurements()

    node, random, counts = on_lima(circuit), np.random.default_rng(0), set()
    for batch in ((3,), ()):
        given = random.normal(size=(*batch, 4)), random.normal(size=6)
        for found, exact in zip(node(*given), both(circuit)[1](*given), strict=True):
            assert np.shape(found) == np.shape(exact)
            assert 0 < rms(found, exact) < 0.02
        counts.add(len(node.device.compiled))
    assert len(counts) == 1


def loaded(angles, measurement=lambda: qml.expval(qml.Z(2))):
    qml.X(0)
    pyramid(angles)
    return measurement()


def test_the_shifts_of_a_gradient_are_one_job_on_a_target():
    node, angles = on_lima(loaded, 4000), qml.numpy.arange(1.0, 7)
    with qml.Tracker(node.device) as tracker:
        found = qml.grad(node)(angles)
    assert found == pytest.approx(qml.grad(both(loaded)[1])(angles), abs=0.03)
    assert (len(node.device.compiled), tracker.totals["batches"]) == (1, 2)
    assert node.device.seconds == pytest.approx(2 * 2 + tracker.totals["shots"] * 260e-6, rel=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_under_noise_a_target_beats_plain_counts_and_packs():
    def circuit(angles):
        return loaded(angles, lambda: [qml.expval(qml.Z(wire)) for wire in range(4)])

    def node(**options):
        options |= {"target": "hanoi", "effort": 0.1, "on": rbsc.Simulator(noise=True), "seed": 0}
        return qml.QNode(circuit, qml.device("rbsc.qubit", wires=4, **options), shots=20_000)

    angles, alone, packed = np.random.default_rng(0).uniform(0, 6, (8, 6)), node(), node(copies=3)
    exact = np.array(both(circuit)[1](angles))
    errors = [rms(np.array(each(angles)), exact) for each in (alone, packed)]
    inputs = {"t": np.pad(angles, [(0, 0), (0, 1)])}
    plain = alone.device.compiled[0].run(inputs, noise=True, corrections=[], shots=20_000, seed=0)
    assert max(errors) < 0.5 * rms(1 - 2 * plain.values.T, exact)
    assert packed.device.seconds < 0.5 * alone.device.seconds


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_samples_from_a_target_are_post_selected():
    node = on_lima(loaded, 500, on=rbsc.Simulator(noise=True))
    bits, counts = node(np.arange(6.0), lambda: (qml.sample(), qml.counts(qml.Z(0))))
    assert set(bits.sum(axis=1)) == {1}
    assert 300 < len(bits) == sum(counts.values()) < 500
    assert counts[-1] == bits[:, 0].sum()
    assert node.device.seconds > 2


def wide():
    for wire in range(100):
        qml.Hadamard(wire)
    return qml.expval(qml.Z(0))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qml.device("rbsc.qubit", copies=2), "copies= needs a target"),
        (lambda: qml.device("rbsc.qubit", target="lima", copys=2), "the nearest is 'copies'"),
        (lambda: qml.device("rbsc.qubit", target="lime"), "lima"),
        (lambda: on_lima(loaded, None)(np.ones(6)), "needs shots"),
        (lambda: on_lima(loaded)(np.ones(6), qml.state), "not accepted"),
        (lambda: on_lima(lambda: qml.expval(qml.Hadamard(0) @ qml.Projector([1], [1])))(), "Pauli"),
        (lambda: on_lima(lambda: (qml.StatePrep(STATE, range(4)), qml.probs())[1])(), "real"),
        (lambda: on_lima(loaded)(np.ones((2, 6)), qml.sample), "use qml.counts"),
        (lambda: on_lima(lambda: qml.sample(qml.Z(0) + qml.Z(0)))(), "one Pauli product"),
        (lambda: on_lima(lambda: qml.sample(qml.I(0)))(), "one Pauli product"),
        (lambda: both(lambda: (qml.measure(0, postselect=1), qml.probs())[1])[0](), "post-select"),
        (lambda: both(lambda: qml.probs(), 100)[0](), "too many probabilities"),
        (lambda: both(lambda: qml.state(), 100)[0](), "too many amplitudes"),
        (lambda: both(lambda: (qml.BitFlip(0.1, 0), qml.probs())[1])[0](), "BitFlip"),
    ],
)
def test_what_it_cannot_do_is_a_device_error(call, words):
    with pytest.raises(DeviceError, match=words):
        call()


def test_a_state_that_would_not_fit_is_refused_at_once():
    with pytest.raises(DeviceError, match="too many amplitudes"):
        both(wide, 100)[0]()


def test_the_example_in_the_docstring():
    kind = type(qml.device("rbsc.qubit"))
    (example,) = doctest.DocTestFinder(recurse=False).find(kind, globs={"qml": qml, "np": np})
    assert doctest.DocTestRunner(verbose=False).run(example) == (0, 2)
