"""The version, and where an installed copy keeps its compiled kernels."""

import os
import runpy
import shutil
import subprocess
import sys
import tomllib

import numba
import pytest

import rbsc
from rbsc.cli import main
from tests.common import ROOT

KERNEL = "from rbsc.synthesis.jit import kernel\n@kernel()\ndef answer():\n    return {}\n"


def test_the_command_the_package_and_the_build_have_one_version(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert (ended.value.code, capsys.readouterr().out) == (0, f"rbsc {rbsc.__version__}\n")
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert "version" in settings["project"]["dynamic"]
    source = ROOT / settings["tool"]["hatch"]["version"]["path"]
    assert runpy.run_path(source)["__version__"] == rbsc.__version__


def test_running_kernels_writes_nothing_inside_the_package(tmp_path):
    package = tmp_path / "rbsc"
    shutil.copytree(ROOT / "rbsc", package, ignore=shutil.ignore_patterns("__pycache__"))
    before = set(package.rglob("*"))
    script = (
        "import numpy as np\n"
        "from rbsc.simulation.ideal.sectors import kernels\n"
        "from rbsc.compiler.routing import router\n"
        "kernels.rotate_column(np.ones(2), np.array([[0], [1]]), 1.0, 0.0)\n"
    )
    settings = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", script]
    subprocess.run(command, cwd=tmp_path, env=os.environ | settings, check=True)
    assert set(package.rglob("*")) == before
    assert list((tmp_path / "cache" / "rbsc").rglob("*rotate_column*.nbc"))


def test_no_kernel_uses_numbas_own_cache():
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "rbsc").rglob("*.py")}
    assert [name for name, text in sources.items() if "cache=True" in text] == ["jit.py"]


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Defines a kernel that returns a number. The three cache folders are in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))

    def define(number):
        path = tmp_path / "kernels.py"
        path.write_text(KERNEL.format(number))
        os.utime(path, (0, 0))
        return runpy.run_path(str(path), run_name=__name__)["answer"]

    return define


def test_a_change_to_a_file_beside_a_kernel_gives_it_another_cache(define, tmp_path):
    before = define(1).stats.cache_path
    (tmp_path / "helpers.py").write_text("LIMIT = 2")
    assert define(1).stats.cache_path != before


@pytest.mark.parametrize(
    ("blocked", "used"),
    [([], "numba/rbsc"), (["numba"], "xdg/rbsc"), (["numba", "xdg"], "home/.cache/rbsc")],
)
def test_the_first_writable_folder_holds_the_cache(blocked, used, define, tmp_path):
    # A file in the folder's place stops even the superuser.
    for name in blocked:
        (tmp_path / name).touch()
    assert define(1).stats.cache_path.startswith(str(tmp_path / used))
    assert str(tmp_path / "numba") == numba.config.CACHE_DIR


def test_kernels_run_uncached_where_no_folder_is_writable(define, tmp_path):
    for name in ("numba", "xdg", "home"):
        (tmp_path / name).touch()
    answer = define(1)
    assert (answer(), answer.stats.cache_path) == (1, None)


def test_other_source_of_the_same_size_and_date_has_another_cache(define):
    first, again, other = (define(number).stats.cache_path for number in (1, 1, 2))
    assert first == again != other
