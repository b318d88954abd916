"""Random programs that use every statement of the language.

A fault in a pass needs several statements to meet on the same few qubits, which independent draws
from the whole language almost never do. So each program takes its statements from a small
vocabulary of its own, and often returns to qubits that it has used. Some keep two interleaved
sets of qubits apart, so that one is a spectator of the other.
"""

from rbsc import RbscError, parse
from rbsc.ir.gates import GATES
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.ops import AXES, ENCODINGS, SHAPES
from rbsc.ir.readouts import METHODS

SPECIAL_ANGLES = ("0", "pi/2", "pi", "-pi/2", "pi/4", "-pi", "2*pi", "3*pi/2")
OTHER_ANGLES = ("0.7", "-2.1", "t", "-t", "u[0]", "-u[1]", "2*u[2]+t/3-1", "u[1]+pi/2")
LAYERS = (*LAYOUTS, "orthogonal")
PHASES = ("rz", "p", "s", "cp", "crz", "rzz", "unitary")
LOADERS = ("load", "load_matrix", "encode", "load_subspace", "clifford")
HOPS = ("rbs", "fbs", "fbs", "swap", "rbswap")
KEEPING_WEIGHT = (*LAYERS, *HOPS, "z", "cz", "crbs")
REAL = tuple(name for name, kind in GATES.items() if kind.is_real)
GENERAL = tuple(name for name in GATES if name not in ("rbs", "fbs", "rbswap", "crbs"))
# Pools to draw a vocabulary from, and the ways in which their programs start.
FAMILIES = {
    "one excitation": (KEEPING_WEIGHT, ("vector",)),
    "several excitations": (KEEPING_WEIGHT, ("ones", "vectors", "matrix")),
    "fermions": (("fbs", "fbs", "rbs", "rbs", "z", *LAYERS), ("ones", "ones", "vectors", "matrix")),
    "any weight": (
        (*KEEPING_WEIGHT, "clifford", "load", "rz"),
        ("subsets", "subspace"),
    ),
    "phases": (
        (*LAYERS, *LAYERS, *HOPS, *PHASES, "rz", "p"),
        ("vector", "vector", "ones", "matrix"),
    ),
    "real gates": ((*REAL, *LAYERS, *LOADERS), ("ones", "vector", "matrix", "nothing")),
    "general gates": ((*GENERAL, "encode"), ("encoding", "nothing")),
    "anything": ((*GATES, *LAYERS, *LOADERS), ("ones", "vectors", "matrix", "encoding", "nothing")),
}
WIDTHS = (1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7, 8)
LENGTHS = (0, 1, 2, 3, 3, 4, 4, 5, 6, 8, 12, 18)


def random_program(random, family=None, widths=WIDTHS):
    pool, starts = FAMILIES[family or random.choice(list(FAMILIES))]
    writer = Writer(random, random.choice(widths))
    writer.start(random.choice(starts))
    vocabulary = random.sample(pool, min(len(pool), random.choice((2, 3, 4, 6))))
    for _ in range(random.choice(LENGTHS)):
        writer.operation(random.choice(vocabulary))
    return writer.finish(has_one_excitation=starts == ("vector",))


def listed(register):
    return ",".join(map(str, register))


class Writer:
    """Draws statements, and keeps those that the parser takes."""

    def __init__(self, random, width):
        self.random, self.qubits = random, list(range(width))
        self.lines, self.registers, self.layers = [f"qubits {width}"], [], 0
        self.sides, self.weight = [self.qubits], None
        if width > 3 and self.chance(0.35):
            side = sorted(random.sample(self.qubits, random.randint(2, width - 2)))
            self.sides = [side, [qubit for qubit in self.qubits if qubit not in side]]

    def chance(self, share):
        return self.random.random() < share

    def option(self, share, key, values):
        return f" {key}={self.random.choice(values)}" if self.chance(share) else ""

    def name(self, stem):
        return f"{stem}{len(self.lines)}"

    def add(self, *lines):
        try:
            parse("\n".join([*self.lines, *lines, "read probabilities 0"]))
        except RbscError:
            return
        self.lines += lines

    def pick(self, size, among):
        """In order, in a run, or anyhow."""
        if self.chance(0.3):
            first = self.random.randint(0, len(among) - size)
            return among[first : first + size]
        chosen = self.random.sample(among, size)
        return sorted(chosen) if self.chance(0.3) else chosen

    def register(self, size=None, among=None):
        among = among or self.random.choice(self.sides)
        known = [r for r in self.registers if size in (None, len(r)) and set(r) <= set(among)]
        if known and self.chance(0.4):
            return self.random.choice(known)[:: self.random.choice((1, 1, -1))]
        size = size or (len(among) if self.chance(0.3) else self.random.randint(1, len(among)))
        self.registers.append(self.pick(size, among))
        return self.registers[-1]

    def two_registers(self):
        """On a single qubit, the parser will refuse them."""
        if len(self.sides) == 2 and self.chance(0.7):
            return [self.register(among=side) for side in self.sides]
        rows = self.register(self.random.randint(1, max(len(self.qubits) - 1, 1)), self.qubits)
        return rows, self.register(among=[qubit for qubit in self.qubits if qubit not in rows])

    def start(self, kind):
        if kind == "ones" and len(self.sides) == 2:
            self.add(*(f"x {self.random.choice(side)}" for side in self.sides))
        elif kind == "ones" or (kind == "vector" and self.chance(0.2)):
            count = 1 if kind == "vector" else self.random.choice((2, 2, 2, 3, 4))
            for qubit in self.random.sample(self.qubits, min(count, len(self.qubits))):
                self.add(f"x {qubit}")
        elif kind == "vector":
            self.load("load", [self.register()], is_plain=True)
        elif kind == "vectors":
            for register in self.two_registers():
                self.load("load", [register], is_plain=self.chance(0.8))
        elif kind == "matrix":
            self.load("load_matrix", self.two_registers(), is_plain=self.chance(0.9))
        elif kind in ("subsets", "subspace"):
            keyword = "load" if kind == "subsets" else "load_subspace"
            self.load_at_a_weight(keyword, is_plain=self.chance(0.9))
        elif kind == "encoding":
            self.operation("encode")

    def load(self, keyword, registers, is_plain):
        options = self.option(0.25, "shape", SHAPES)
        if not is_plain:
            options += self.option(0.3, "vacuum", ["true"]) or self.option(
                0.5, "control", self.qubits
            )
        self.add(f"{keyword} {self.name('x')} {' '.join(map(listed, registers))}{options}")

    def load_at_a_weight(self, keyword, is_plain):
        register = self.register()[:7]
        self.weight = self.random.choice((*range(len(register) + 1), len(register) // 2))
        control = "" if is_plain else self.option(0.6, "control", self.qubits)
        self.add(f"{keyword} {self.name('x')} {listed(register)} weight={self.weight}{control}")

    def operation(self, keyword):
        if keyword in GATES:
            self.gate(keyword)
        elif keyword in (*LAYERS, "unitary"):
            self.layer(keyword)
        elif keyword == "encode":
            method = self.random.choice(ENCODINGS)
            axis = self.option(0.7, "axis", AXES) if method == "angle" else ""
            register = listed(self.register()[:4])
            self.add(f"encode {self.name('x')} {register} method={method}{axis}")
        elif keyword == "clifford":
            self.add(f"clifford {self.name('x')} {listed(self.register())}")
        elif keyword == "load_subspace" or (keyword == "load" and self.chance(0.4)):
            self.load_at_a_weight(keyword, is_plain=False)
        else:
            registers = [self.register()] if keyword == "load" else self.two_registers()
            self.load(keyword, registers, is_plain=False)

    def gate(self, name):
        kind = GATES[name]
        if kind.qubits <= len(self.qubits):
            angle = self.random.choice(SPECIAL_ANGLES if self.chance(0.3) else OTHER_ANGLES)
            angle = str(self.random.randrange(1000)) if kind.is_timed else angle
            angle = str(self.random.randrange(4)) if kind.is_barrier else angle
            qubits = self.register(kind.qubits, self.qubits if kind.qubits > 2 else None)
            words = [angle] * kind.takes_angle + [str(qubit) for qubit in qubits]
            self.add(" ".join([name, *words]))

    def layer(self, layout):
        # More than a few wide layers would cost much time, and show nothing new.
        self.layers += 1
        register = self.register()[: None if self.layers <= 3 else 3]
        options = self.option(0.5, "gate", ["fbs"])
        if layout == "pyramid":
            options += self.option(0.5, "outputs", range(1, len(register) + 1))
        name = self.name("w") if self.chance(0.85) else f"{layout}{len(register)}"
        self.add(f"{layout} {name} {listed(register)}{options}")

    def finish(self, has_one_excitation):
        if self.chance(0.03):
            self.add(f"expect {listed(self.register())} weight={self.random.choice('012')}")
        while True:
            try:
                # Interference needs all others to be 0 where its ancilla is 1.
                is_interference = has_one_excitation and self.chance(0.05)
                readout = self.interference() if is_interference else self.readout()
                return parse("\n".join([*self.lines, readout]))
            except RbscError:
                continue

    def interference(self):
        options = self.option(1, "ancilla", self.qubits) + self.option(0.5, "with", "v")
        return f"read interference {listed(self.register())}{options}"

    def readout_at_a_weight(self):
        """Mostly of the weight that was loaded, on qubits that can hold it."""
        register = self.qubits if self.chance(0.4) else self.register()
        is_free = self.weight is None or self.chance(0.2)
        weight = self.random.randint(0, len(register)) if is_free else self.weight
        keyword, options = self.random.choice(
            [
                *[("patterns", ""), ("amplitudes", "")] * 2,
                ("overlap v", self.option(0.4, "signed", ["false"])),
                ("squares", self.option(0.5, "ancilla", self.qubits)),
            ]
        )
        return f"read {keyword} {listed(register)} weight={weight}{options}"

    def readout(self):
        if self.chance(0.1 if self.weight is None else 0.7):
            return self.readout_at_a_weight()
        keywords = ("probabilities", "amplitudes", "overlap", "expectation", "parities", "squares")
        (keyword,) = self.random.choices(keywords, (6, 7, 4, 3, 0.5, 1))
        if keyword in ("expectation", "parities"):
            register, letters = self.register(), "ixyz" if keyword == "expectation" else "iz"
            count = self.random.randint(1, 3)
            words = ("".join(self.random.choices(letters, k=len(register))) for _ in range(count))
            return f"read {keyword} {','.join(words)} {listed(register)}"
        has_pairs = sum(line.startswith(("x ", "load ")) for line in self.lines) == 2
        has_pairs |= any(line.startswith("load_matrix") for line in self.lines)
        is_matrix = self.chance(0.6 if has_pairs else 0.1)
        registers = " ".join(map(listed, self.two_registers() if is_matrix else [self.register()]))
        options = {
            "amplitudes": self.option(0.1 if is_matrix else 0.4, "method", METHODS),
            "overlap": self.option(0.4, "signed", ["false"]),
            "squares": self.option(0.5, "ancilla", self.qubits),
        }
        return (
            f"read {keyword}{' v' * (keyword == 'overlap')} {registers}{options.get(keyword, '')}"
        )
