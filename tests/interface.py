"""rbsc's public interface as lines of text, and what a later interface breaks of an earlier one.

`python -m tests.interface` prints a snapshot. A line is a signature, or a plain fact. Types that
are not exported go by names of their own here and are reached through calls, so they may move.
"""

import ast
import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from typer.main import get_command

import rbsc
from rbsc.cli import app

# Beside the snapshots is a tiny model of each kind, since loading is far quicker than training.
FOLDER = Path(__file__).parent / "stored" / "interface"
PROGRAM = "qubits 2\nload x 0:2\nread probabilities 0:2"
MODELS = ("orthogonal", "assisted", "transformer", "circuit-centric", "farhi-neven", "scalable")
SPECIAL_METHODS = ("__bool__", "__getitem__", "__iter__", "__len__", "_repr_html_")
# Of what a model inherits from scikit-learn these are held, by name: their arguments are not ours.
INHERITED = ("get_params", "score", "set_params")
# scikit-learn writes these into each subclass.
GENERATED = re.compile(r"set_\w+_request")
TORCH = "rbsc.models.torch"
# The functions whose `**options` are keywords of `compile`, and of `run`.
COMPILING = ("compile", "CompiledModel", "compile_for", "fit", "OnDevice")
RUNNING = ("fit", "gradient", "measured", "OnDevice", "predict", "predict_proba")


def describe():
    """The lines for the rbsc that is imported."""
    objects = _received_objects()
    exported = dict(_exports(rbsc, "rbsc"))
    for name in ("data", "models", "pictures"):
        exported |= _exports(getattr(rbsc, name), f"rbsc.{name}")
    if find_spec("torch"):
        exported |= _exports(import_module(TORCH), TORCH)
        objects |= _torch_objects()
    lines = []
    for name, value in exported.items():
        lines.append(signature(name, value) if callable(value) and not _is_error(value) else name)
        if inspect.isclass(value):
            instance = next((each for each in objects.values() if type(each) is value), None)
            lines += members(name, value, instance)
    for name, instance in objects.items():
        lines += members(name, type(instance), instance)
    return lines + command_line(app)


def _exports(module, prefix):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _exports(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def _is_error(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def _received_objects():
    """One of each type that a user gets from a call."""
    compiled = rbsc.compile(rbsc.parse(PROGRAM), "lima", effort=0.1)
    report, dataset = compiled.report(), rbsc.data.load("iris")
    models = {kind: rbsc.models.load(FOLDER / f"{kind}.npz") for kind in MODELS}
    network = models["orthogonal"].compile("lima", effort=0.1)
    return {
        "Compiled": compiled,
        "Program": compiled.program,
        "Input": compiled.program.inputs["x"],
        "Stage": compiled.stages()[0],
        "Report": report,
        "CircuitReport": report.circuits[0],
        "PassReport": report.circuits[0].passes[0],
        "NoiseReport": report.noise,
        "Samples": compiled.sample({"x": [3, 4]}, shots=10, seed=0),
        "Verification": compiled.verify(),
        "Plan": compiled.plan(0.1, noise=False),
        "Result": compiled.run({"x": [3, 4]}, shots=10, seed=0),
        "Dataset": dataset,
        "Split": dataset.train,
        **models,
        "CompiledModel": network,
        "ModelReport": network.report(),
        "ModelVerification": network.verify(),
        "CompiledVariational": models["farhi-neven"].compile("lima", effort=0.1),
        "CompiledApart": models["scalable"].compile(["lima"] * 3, effort=0.1),
    }


def _torch_objects():
    modules = import_module(TORCH)
    layer = modules.ProgramLayer(rbsc.parse(PROGRAM))
    on_device = modules.OnDevice(layer, "lima", effort=0.1)
    return {f"{TORCH}.layer": layer, f"{TORCH}.on_device": on_device}


def members(name, kind, instance=None):
    """Methods with their signatures. A field, a property and an attribute are all alike."""
    package = kind.__module__.partition(".")[0]
    own = [base for base in kind.__mro__ if base.__module__.partition(".")[0] == package]
    foreign = {base.__name__ for each in own for base in each.__bases__ if base not in own}
    lines = [f"{name} derives from {base}" for base in sorted(foreign - {"object", "ABC"})]
    if issubclass(kind, tuple):
        lines.append(f"{name} unpacks as {', '.join(kind._fields)}")
    names = {key for base in own for key in vars(base)} | set(getattr(instance, "__dict__", ()))
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    for key in sorted(names | {key for key in INHERITED if hasattr(kind, key)}):
        if (key.startswith("_") and key not in SPECIAL_METHODS) or GENERATED.fullmatch(key):
            continue
        member = inspect.getattr_static(kind, key, None)
        if inspect.isroutine(member) and callable(getattr(kind, key)) and key not in INHERITED:
            lines.append(signature(f"{name}.{key}", getattr(kind, key)))
        else:
            lines.append(f"{name}.{key}")
        if isinstance(member, property) and member.fset:
            lines.append(f"{name}.{key} can be set")
    return lines


def signature(name, function):
    """Without types. `**options: (a, b)` lists the keywords that the function passes on."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in given])
    # The repr of an object may hold its address or its module.
    text = re.sub(r"=<[^>]*>", "=...", str(bare))
    if given and given[-1].kind == given[-1].VAR_KEYWORD:
        passed = sorted(_passed_on(function.__name__) - set(bare.parameters))
        text = f"{text[:-1]}: ({', '.join(passed)}))" if passed else text
    return name + text


def _passed_on(function):
    if function == "create":
        return {setting for kind in MODELS for setting in rbsc.models.create(kind).get_params()}
    callees = [rbsc.compile] * (function in COMPILING) + [rbsc.Compiled.run] * (function in RUNNING)
    parameters = (p for each in callees for p in inspect.signature(each).parameters.values())
    return {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}


def command_line(application):
    lines = []
    group = get_command(application)
    for name, command in {"": group, **group.commands}.items():
        start = f"$ rbsc {name}".strip()
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        needed = [_shown(p) if p in arguments else p.opts[0] for p in command.params if p.required]
        lines.append(f"{start} needs {' '.join(needed) or 'nothing'}")
        for place, argument in enumerate(arguments, start=1):
            default = "" if argument.required else f", by default {argument.default!r}"
            lines.append(f"{start} takes {_shown(argument)} as argument {place}{default}")
        for option in (p for p in command.params if p not in arguments):
            long, *others = option.opts
            form = "" if option.is_flag else " VALUE..." if option.multiple else " VALUE"
            lines.append(f"{start} {long}{form}, by default {option.default!r}")
            lines += [f"{start} {other} is {long}" for other in others]
            lines += [f"{start} {other} undoes {long}" for other in option.secondary_opts]
    return lines


def _shown(argument):
    return argument.metavar or argument.name.upper()


def broken(released, current):
    """The released lines that the current ones do not honour."""
    signatures = {line.partition("(")[0]: line for line in current if _is_signature(line)}
    facts = set(current)

    def is_honoured(line):
        name = line.partition("(")[0]
        if " needs " in line and line.startswith("$"):
            command, _, needed = line.partition(" needs ")
            now = (fact.partition(" needs ") for fact in facts)
            # A command may come to need less.
            return any(
                c == command and {*n.split()} <= {*needed.split(), "nothing"} for c, _, n in now
            )
        return line in facts or (
            _is_signature(line) and name in signatures and _takes_calls_of(signatures[name], line)
        )

    return [line for line in released if not is_honoured(line)]


def _is_signature(line):
    return bool(re.match(r"[\w.-]+\(", line))


def _takes_calls_of(new_line, old_line):
    """Whether every call that fits the old signature means the same under the new."""
    old, new = _arguments(old_line), _arguments(new_line)
    old_places, new_places = ([p.arg for p in a.posonlyargs + a.args] for a in (old, new))
    old_defaults, new_defaults = _defaults(old), _defaults(new)
    old_keywords, new_keywords = _keywords(old), _keywords(new)
    return (
        new_places[: len(old_places)] == old_places
        and (not old.vararg or (bool(new.vararg) and new_places == old_places))
        and (not old.kwarg or bool(new.kwarg or old.kwarg.annotation))
        and old_keywords <= new_keywords
        and all(name in new_defaults for name in old_defaults)
        and all(new_defaults[name] == value for name, value in old_defaults.items() if value)
        and all(value or old_defaults.get(name, "") is None for name, value in new_defaults.items())
    )


def _arguments(line):
    return ast.parse(f"def f{line[line.index('(') :]}: pass").body[0].args


def _defaults(arguments):
    """Each argument's default as text, or None if it must be given."""
    places = arguments.posonlyargs + arguments.args
    values = [None] * (len(places) - len(arguments.defaults)) + arguments.defaults
    pairs = zip(places + arguments.kwonlyargs, values + arguments.kw_defaults, strict=True)
    return {argument.arg: value and ast.unparse(value) for argument, value in pairs}


def _keywords(arguments):
    passed = arguments.kwarg and arguments.kwarg.annotation
    names = re.findall(r"\w+", ast.unparse(passed)) if passed else []
    return {argument.arg for argument in arguments.args + arguments.kwonlyargs}.union(names)


if __name__ == "__main__":
    print("\n".join(describe()))
