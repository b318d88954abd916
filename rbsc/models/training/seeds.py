"""The seeds that training on a device has drawn, kept in its folder.

The first weights and the order of the batches follow from the seed. With another seed, a run that
is started again would find none of its jobs, and would pay for them all a second time.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike, remove_drafts
from rbsc.files.documents import reading_document, write_document
from rbsc.limits import whole_number

_FORMAT = ("training seed", 1)


def kept_seed(folder: PathLike, identity: dict[str, Any], drawn: int) -> int:
    """The seed that the folder has for this training; or else `drawn`, which it then keeps."""
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
    path = Path(folder, f"seed-{digest[:16]}.json")
    if path.exists():
        with reading_document(path, *_FORMAT) as content:
            return whole_number("its seed", content["seed"])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RbscError(f"cannot use {folder} for a run: {error.strerror}") from None
    remove_drafts(path)
    write_document(path, *_FORMAT, {"seed": drawn})
    return drawn
