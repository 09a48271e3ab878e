"""The files of a checkpoint, each holding a stretch of one run's results."""

import io
import json
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.engine.batches import length
from jaxtail.engine.files import write_atomically

_NAME = re.compile(r"(\d+)-(\d+)\.npz")


class Origin(NamedTuple):
    """Whose a piece is: digests of the call and of any user's code, and the libraries' versions.

    The ``owner`` is None if the piece does not say.
    """

    owner: str | None
    program: str
    environment: dict[str, str]


class Content(NamedTuple):
    origin: Origin
    leaves: list[np.ndarray]


class StoredPiece(NamedTuple):
    """The results from ``start`` up to ``stop``."""

    start: int
    stop: int
    file: Path

    def decode(self, stored: bytes) -> Content | None:
        """None if the file is torn, which the archive's checksums reveal."""
        content = io.BytesIO(stored)
        try:
            with zipfile.ZipFile(content) as archive:
                if archive.testzip() is not None:
                    return None
            content.seek(0)
            arrays = dict(np.load(content, allow_pickle=False))
            origin = Origin(
                owner=str(arrays.pop("owner")) if "owner" in arrays else None,
                program=str(arrays.pop("program")),
                environment=json.loads(str(arrays.pop("environment"))),
            )
            leaves = [arrays[f"leaf_{index}"] for index in range(max(len(arrays), 1))]
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError, OSError, RuntimeError):
            return None
        whole = all(len(leaf) == self.stop - self.start for leaf in leaves)
        return Content(origin, leaves) if whole else None


def pieces_among(files: Iterable[Path]) -> list[StoredPiece]:
    """The files that are named as pieces, in the order of their results."""
    matches = ((_NAME.fullmatch(file.name), file) for file in files)
    return sorted(StoredPiece(int(m[1]), int(m[2]), file) for m, file in matches if m)


def write_piece(folder: Path, start: int, results: Tree, origin: Origin) -> None:
    """Add the pytree of results that begins at ``start``."""
    leaves = {f"leaf_{index}": leaf for index, leaf in enumerate(jax.tree.leaves(results))}
    content = io.BytesIO()
    np.savez(
        content,
        owner=str(origin.owner),
        program=origin.program,
        environment=json.dumps(origin.environment),
        **leaves,
    )
    folder.mkdir(parents=True, exist_ok=True)
    name = f"{start:012}-{start + length(results):012}.npz"
    write_atomically(folder / name, content.getvalue(), durable=True)
