"""Documents and archives are versioned and refused alike."""

import pytest

from rbsc import RbscError
from rbsc.files.documents import reading_archive, reading_document, write_archive, write_document


@pytest.fixture(params=["document", "archive"])
def read(request, tmp_path):
    """Reads an entry from a file of the kind "plan", in version 2."""
    path = tmp_path / "file"

    def from_document(kind, version, key):
        write_document(path, "plan", 2, {"size": 3})
        with reading_document(path, kind, version) as content:
            return content[key]

    def from_archive(kind, version, key):
        write_archive(path, "plan", 2, {"size": 3}, {"x": [1]})
        with reading_archive(path, kind, version) as (content, arrays):
            assert list(arrays) == ["x"]
            return content[key]

    return from_document if request.param == "document" else from_archive


@pytest.mark.parametrize("version", [2, 3])
def test_a_file_of_this_or_an_older_version_opens(version, read):
    assert read("plan", version, "size") == 3


@pytest.mark.parametrize(
    ("kind", "version", "key", "message"),
    [
        ("plan", 1, "size", "version 2.*up to version 1; upgrade rbsc"),
        ("model", 2, "size", "not an rbsc model; it is an rbsc plan"),
        ("plan", 2, "depth", "is damaged: it lacks 'depth'"),
    ],
)
def test_any_other_is_refused(kind, version, key, message, read):
    with pytest.raises(RbscError, match=message):
        read(kind, version, key)
