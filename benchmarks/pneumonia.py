"""All test images of PneumoniaMNIST through an 8→2 layer on guadalupe, in one run."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.decomposition import PCA

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms, suite_program, timed
from rbsc.runtime.backends.base import Place
from rbsc.runtime.backends.simulator import AerBackend


class AerWithNoise(Place):
    def _backend(self, demand):
        return AerBackend(demand, gate_noise=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds pneumoniamnist.npz")
    data = np.load(parser.parse_args().data / "pneumoniamnist.npz")
    train, test = (data[f"{split}_images"].reshape(-1, 784) / 255 for split in ("train", "test"))
    program = suite_program("ortho8to2")
    angles = np.random.default_rng(0).uniform(-np.pi, np.pi, program.inputs["w"].shape)
    inputs = {"x": PCA(8, random_state=0).fit(train).transform(test), "w": angles}
    exact, compiled = rbsc.execute(program, inputs), rbsc.compile(program, "guadalupe")
    print_setting("qiskit", "qiskit-aer")
    print_head("Device noise", "Time", "RMS error", "RMS standard error", "Shots kept")
    untwirled = ["postselect", "norm", "readout", "soft_postselect", "regression"]
    ways = {
        "none": lambda: compiled.run(inputs, seed=0),
        "gates, on Aer": lambda: compiled.run(
            inputs, on=AerWithNoise(), seed=0, corrections=untwirled
        ),
        "gates": lambda: compiled.run(inputs, noise="gates", seed=0),
        "full": lambda: compiled.run(inputs, noise=True, seed=0),
    }
    for kind, way in ways.items():
        seconds, result = timed(way)
        errors = [f"{rms(array):.4f}" for array in (result.values - exact, result.stderr)]
        print_row(kind, f"{seconds:.1f} s", *errors, f"{result.kept.mean():.0%}")


if __name__ == "__main__":
    main()
