"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fillopt.models.errors import ScenarioError


def check_output(path: Path, suffixes: Iterable[str], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, an output that could not or must not be written."""
    for source in inputs:
        if source and source.exists() and path.exists() and path.samefile(source):
            raise ScenarioError(
                f"{path}: this is an input file. Choose another name for the output."
            )
    if path.is_dir():
        raise ScenarioError(f"{path}: this is a folder. Give a file name.")
    if path.suffix.lower() not in suffixes:
        raise ScenarioError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise ScenarioError(f"{path}: the folder {path.parent} does not exist.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ScenarioError(f"{path}: no permission to write here.")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends without an error."""
    target = path.resolve()
    draft = target.with_name(f".fillopt-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)
