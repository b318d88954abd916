"""The cache, and the snapshots that it keeps."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from rbsc.devices.catalog import fake_backend, resolve
from rbsc.devices.saving import device_to_data
from rbsc.files.cache import cached


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    return tmp_path


def test_a_value_is_kept_until_its_stamp_changes_or_its_file_is_damaged(home):
    assert [cached("a", [b"1"], lambda n=n: (n, 0.1)) for n in (1, 2)] == [[1, 0.1]] * 2
    (path,) = home.rglob("a.txt")
    assert cached("a", [b"2"], lambda: 3) == 3
    path.write_text(path.read_text().replace("0.1", "0.7"))
    assert [cached("a", [b"1"], lambda n=n: n) for n in (4, 5)] == [4, 4]


def test_it_does_without_a_folder_that_can_be_written(home):
    # A file in the folder's place stops even the superuser.
    for name in ("xdg", "home"):
        (home / name).touch()
    assert [cached("a", [], lambda n=n: n) for n in (1, 2)] == [1, 2]


def test_many_may_write_at_once(home):
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda _: cached("a", [], lambda: [*range(10_000)]), range(32)))
    assert found == [[*range(10_000)]] * 32


@pytest.mark.parametrize("name", ["lima", "cairo", "sherbrooke", "kingston", "fractional"])
def test_a_named_device_is_its_backends(name):
    named, direct = resolve(name), resolve(fake_backend(name))
    assert device_to_data(named) == device_to_data(direct)
    assert (named.qubits, named.couplers, named.timing) == (
        direct.qubits,
        direct.couplers,
        direct.timing,
    )
    uses = [{name: set(each.target[name]) for name in each.target} for each in (named, direct)]
    assert uses[0] == uses[1]
    assert named.target.has_angle_bounds() == direct.target.has_angle_bounds()


def test_a_device_that_has_been_named_before_needs_no_runtime():
    resolve("lima")
    script = "import sys; from rbsc.devices.catalog import resolve; resolve('lima')\n"
    script += "assert 'qiskit_ibm_runtime' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
