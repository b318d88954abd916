"""Writes reference.md from the docstrings: `python -m docs.reference`."""

import ast
import inspect
from functools import cached_property
from pathlib import Path

import rbsc

PAGE = Path(__file__).with_suffix(".md")
HEAD = """# Reference

Every public name, with the first line of its docstring. `help(name)` gives the arguments, the
errors and an example. `python -m docs.reference` writes this page."""


def summary(text):
    return text.strip().split("\n")[0].replace("|", "\\|")


def call(name, value):
    """With the arguments that must be given."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return name
    given = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    needed = [p.name for p in given if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    return f"{name}({', '.join(needed + ['…'] * (len(needed) < len(given)))})"


def members(kind, exported):
    """Those that the class adds to the exported ones that it derives from."""
    told = {name for base in kind.__mro__[1:] if base in exported for name in dir(base)}
    for base in (base for base in kind.__mro__ if base.__module__.startswith("rbsc.")):
        for name, member in vars(base).items():
            is_described = inspect.isfunction(member) or isinstance(
                member, property | cached_property
            )
            if is_described and not name.startswith("_") and name not in told:
                told.add(name)
                yield call(f"{kind.__name__}.{name}", member), summary(inspect.getdoc(member))


def rows_of(module):
    values = {name: getattr(module, name) for name in module.__all__}
    classes = [value for value in values.values() if inspect.isclass(value)]
    for name, value in values.items():
        if not inspect.ismodule(value):
            yield call(name, value), summary(inspect.getdoc(value))
            yield from members(value, classes) if value in classes else ()


def rows_of_torch():
    """From the source, since PyTorch may not be installed."""
    source = Path(rbsc.__file__).parent / "models" / "torch" / "modules.py"
    for node in ast.parse(source.read_text("utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield f"{node.name}(…)", summary(ast.get_docstring(node))


def page():
    modules = rbsc, rbsc.models, rbsc.models.layers, rbsc.data, rbsc.pictures
    tables = {module.__name__: rows_of(module) for module in modules}
    blocks = [HEAD]
    for title, rows in (tables | {"rbsc.models.torch": rows_of_torch()}).items():
        lines = (f"| `{name}` | {text} |" for name, text in rows)
        blocks += [f"## `{title}`", "\n".join(["| Name | What it is |", "| --- | --- |", *lines])]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
