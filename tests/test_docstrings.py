"""Every public name has a docstring that names its arguments, and an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property
from typing import get_args

import numpy as np
import pytest

import rbsc
from rbsc.compiler.passes.context import Preset
from rbsc.compiler.pipeline import PRESETS

PACKAGES = (rbsc, rbsc.models, rbsc.data, rbsc.pictures)
PROPERTIES = (property, cached_property)


def exports(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from exports(value)
        else:
            yield f"{module.__name__}.{name}", value


def members(kind):
    """The public methods and properties that rbsc defines for a class, inherited or not."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        member = member.__func__ if isinstance(member, classmethod | staticmethod) else member
        owner = next(base for base in kind.__mro__ if name in vars(base))
        is_ours = owner.__module__.startswith("rbsc.") and not name.startswith("_")
        if is_ours and (inspect.isfunction(member) or isinstance(member, PROPERTIES)):
            yield f"{owner.__name__}.{name}", member


def public_names():
    """A method that several classes inherit comes once."""
    found = {}
    for package in PACKAGES:
        for name, value in exports(package):
            found[name] = value
            if inspect.isclass(value):
                found.update(members(value))
    return found


def arguments(value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if is_error or not callable(value):
        return []
    return [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]


def examples(name, value):
    text = inspect.getdoc(value) or ""
    return doctest.DocTestParser().get_doctest(text, {"rbsc": rbsc, "np": np}, name, None, 0)


def shortcomings(value):
    """A property may lean on the example of its class, which has to have one."""
    if not (text := inspect.getdoc(value)):
        return ["no docstring"]
    # An argument that is only used in the example is not explained.
    prose = "".join(p for p in doctest.DocTestParser().parse(text) if isinstance(p, str))
    found = [
        f"no word of {name}" for name in arguments(value) if name not in re.split(r"\W", prose)
    ]
    if not isinstance(value, PROPERTIES) and not examples("", value).examples:
        found.append("no example")
    return found


PUBLIC = public_names()


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name, tmp_path, monkeypatch):
    assert shortcomings(PUBLIC[name]) == []
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    assert not runner.run(examples(name, PUBLIC[name]), out=report.append).failed, "".join(report)


def test_the_walk_finds_methods_properties_and_modules():
    assert {"rbsc.Plan", "Builder.load", "Program.active", "Compiled.circuits"} <= PUBLIC.keys()
    assert any(name.startswith("rbsc.models.layers.") for name in PUBLIC)
    assert "RBSGate.inverse" in PUBLIC
    assert "Gate.control" not in PUBLIC


def test_shortcomings_are_noticed():
    def bare(a): ...

    def terse(size, seed):
        """Takes a size, and some seeds."""

    def shown_only(size):
        """Something.

        >>> shown_only(size=1)
        """

    assert shortcomings(bare) == ["no docstring"]
    assert shortcomings(terse) == ["no word of seed", "no example"]
    assert shortcomings(shown_only) == ["no word of size"]


def test_the_type_of_presets_lists_them_all():
    assert set(get_args(Preset)) == set(PRESETS)


def test_importing_rbsc_loads_no_heavy_library():
    code = "import sys, rbsc; sys.exit(bool({'numpy', 'qiskit', 'jax'} & sys.modules.keys()))"
    subprocess.run([sys.executable, "-c", code], check=True)
