"""The executor and binding, each beside a peer in the same run."""

import tracemalloc

import ffsim
import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.transpiler import generate_preset_pass_manager

import rbsc
from benchmarks.common import best_times, print_head, print_row, print_setting, suite_program, timed
from benchmarks.peers import bound_circuit, published_program
from rbsc.devices.catalog import resolve
from rbsc.simulation.ideal.inputs import random_inputs

RANDOM = np.random.default_rng(0)


def show(task, peer, ours, theirs):
    print_row(task, f"{ours:.3g} s", peer, f"{theirs:.3g} s", f"{ours / theirs:.2g}")


def wide_pyramid():
    program = rbsc.Builder(784).load("x", "0:784").pyramid("w", "0:784").read_amplitudes("0:784")
    x, matrix = RANDOM.normal(size=(10_000, 784)), RANDOM.normal(size=(784, 784))
    inputs = {"x": x, "w": RANDOM.normal(size=program.inputs["w"].shape)}
    times = best_times(lambda: rbsc.execute(program, inputs), lambda: x @ matrix)
    show("10,000 vectors through a 784-qubit pyramid", "one NumPy product", *times)


def heavy_pyramid():
    filled, builder = range(0, 24, 3), rbsc.Builder(24)
    for qubit in filled:
        builder.x(qubit)
    program = builder.pyramid("w", "0:24").read_probabilities("0:24")
    single = rbsc.Builder(24).load("x", "0:24").pyramid("w", "0:24").read_amplitudes("0:24")
    w = RANDOM.normal(size=276)
    matrix = rbsc.execute(single, {"x": np.eye(24), "w": w}).T
    state = ffsim.slater_determinant(24, filled)
    np.testing.assert_allclose(
        rbsc.execute(program, {"w": w}), (matrix[:, filled] ** 2).sum(axis=1)
    )
    times = best_times(
        lambda: rbsc.execute(program, {"w": w}),
        lambda: ffsim.apply_orbital_rotation(state, matrix, 24, 8),
    )
    show("A 24-qubit pyramid at weight 8", "ffsim", *times)


def binding():
    program = suite_program("ortho8to2")
    compiled, inputs = (
        rbsc.compile(program, "guadalupe"),
        random_inputs(program.inputs, 1000, RANDOM),
    )
    inputs["w"] = inputs["w"][0]
    published, _ = published_program(program, "guadalupe", "diagonal")
    circuits = [bound_circuit(published, inputs | {"x": x}, "figure") for x in inputs["x"]]
    manager = generate_preset_pass_manager(2, target=resolve("guadalupe").target)
    theirs, _ = timed(lambda: [manager.run(circuit) for circuit in circuits])
    (ours,) = best_times(lambda: compiled.bind(inputs))
    show("Binding 1,000 inputs of `ortho8to2`", "transpiling each", ours, theirs)


def long_batches():
    compiled = rbsc.compile(suite_program("ortho8to2"), "guadalupe")
    print_head("Inputs", "Bind", "Decode, 200 shots each", "Memory beyond the angles")
    for rows in (10_000, 100_000):
        inputs = random_inputs(compiled.program.inputs, rows, RANDOM)
        bits = BitArray(
            RANDOM.integers(256, size=(rows, 200, 2), dtype=np.uint8) & np.uint8([1, 255]), 9
        )
        result = PrimitiveResult([SamplerPubResult(DataBin(meas=bits, shape=(rows,)))])
        tracemalloc.start()
        bind, pubs = timed(lambda inputs=inputs: compiled.bind(inputs))
        decode, _ = timed(lambda result=result: compiled.decode(result, corrections=[]))
        extra = tracemalloc.get_traced_memory()[1] - pubs[0][1].nbytes
        tracemalloc.stop()
        print_row(f"{rows:,}", f"{bind:.2f} s", f"{decode:.2f} s", f"{extra / 1e6:.0f} MB")


def main():
    print_setting("numpy", "numba", "ffsim", "qiskit")
    print_head("Task", "rbsc", "Peer", "Its time", "Ratio")
    for benchmark in (wide_pyramid, heavy_pyramid, binding, long_batches):
        benchmark()


if __name__ == "__main__":
    main()
