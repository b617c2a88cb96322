"""Writing a set of files so that they appear whole or not at all."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from indexledger.domain.errors import RefusedError


def write_folder(folder: Path, contents: Mapping[str, bytes]) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise RefusedError(f"{folder} exists and is not an empty folder; choose another, so that nothing is replaced")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".unfinished-") as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        for name, content in contents.items():
            with open(draft / name, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if folder.exists():
            folder.rmdir()
        draft.rename(folder)
