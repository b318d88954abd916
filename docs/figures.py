"""The pictures of the concepts and the explanations. `python -m docs.refresh` saves them."""

import numpy as np
from matplotlib.figure import Figure

import rbsc

BLUE, ORANGE, GREY = "#1f77b4", "#e6801a", "#777777"


def rotation():
    """An RBS gate turns the two amplitudes of one excitation."""
    figure = Figure((3.8, 3.4), layout="constrained")
    axes = figure.subplots()
    start, end = 0.3, 1.1
    for radius, angles in ((1, np.linspace(0, np.pi / 2)), (0.4, np.linspace(start, end))):
        axes.plot(radius * np.cos(angles), radius * np.sin(angles), color=GREY, linewidth=1)
    for angle, colour, label in ((start, BLUE, "(a, b)"), (end, ORANGE, "(a′, b′)")):
        tip = np.array([np.cos(angle), np.sin(angle)])
        axes.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2})
        axes.text(*1.04 * tip, label, color=colour)
    axes.text(0.35, 0.28, "θ")
    axes.set(xlim=(0, 1.25), ylim=(0, 1.1), aspect="equal", xticks=[0, 1], yticks=[0, 1])
    axes.set(xlabel="amplitude of “only A is 1”", ylabel="amplitude of “only B is 1”")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def circuit(layer):
    program = rbsc.parse(f"qubits 8\nload x 0:8 shape=parallel\n{layer} w 0:8\nread amplitudes 0:8")
    return rbsc.pictures.circuit(program)


def postselection():
    """All outcomes of a noisy loader, and those that have the right weight."""
    program = rbsc.Builder(4).load("x", "0:4").read_probabilities("0:4")
    pubs = rbsc.compile(program, "lima").bind({"x": [1, 2, 3, 4]})
    [result] = rbsc.NoisySampler("lima", seed=0).run(pubs, shots=10_000).result()
    counts = result.join_data().get_counts()
    outcomes = sorted((f"{number:04b}" for number in range(16)), key=lambda bits: bits.count("1"))
    figure = Figure((7, 2.8), layout="constrained")
    axes = figure.subplots()
    for is_kept, colour, label in ((True, BLUE, "weight 1: kept"), (False, ORANGE, "discarded")):
        places = [i for i, bits in enumerate(outcomes) if (bits.count("1") == 1) == is_kept]
        axes.bar(places, [counts.get(outcomes[i], 0) for i in places], color=colour, label=label)
    axes.set_xticks(range(16), outcomes, rotation=90)
    axes.set(ylabel="shots", title="Loading (1, 2, 3, 4) under the simulated noise of lima")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def signs(share=0.2, values=2):
    """The two outcomes of an amplitude that interferes with a reference."""
    amplitude = np.linspace(-1, 1, 201)
    figure = Figure((7, 2.8), layout="constrained")
    plain, mixed = figure.subplots(1, 2, sharey=True)
    plain.plot(amplitude, amplitude**2, color=GREY)
    plain.set(title="Measured directly", ylabel="probability")
    for sign, colour, label in ((1, BLUE, "$p_+$"), (-1, ORANGE, "$p_-$")):
        root = np.sqrt(share / values) + sign * np.sqrt(1 - share) * amplitude
        mixed.plot(amplitude, root**2 / 2, color=colour, label=label)
    mixed.set(title="With a reference")
    mixed.legend(frameon=False, loc="upper center")
    for axes in (plain, mixed):
        axes.set(xlabel="amplitude a", xticks=[-1, 0, 1])
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def packing():
    layer = rbsc.Builder(8).load("x", "0:8").pyramid("w", "0:8").read_amplitudes("0:8")
    return rbsc.pictures.placement(rbsc.compile(layer, "kingston", copies="auto"))


FIGURES = {
    "rotation": rotation,
    "pyramid": lambda: circuit("pyramid"),
    "butterfly": lambda: circuit("butterfly"),
    "postselection": postselection,
    "signs": signs,
    "packing": packing,
}
