"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from fillopt.errors import ScenarioError


def check_output(
    path: Path | None, suffixes: Iterable[str], inputs: Iterable[Path | None] = ()
) -> None:
    """Refuse, before any work is done, an output that could not or must not be written."""
    if path is None:
        return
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
    """A temporary path that takes the place of ``path`` if the block ends without an error.

    If ``path`` cannot be replaced, as when Excel has it open, the work is kept beside it.
    """
    target = path.resolve()
    draft = target.with_name(f".fillopt-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
    except BaseException as error:
        draft.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise ScenarioError(f"{path}: cannot be written: {error.strerror or error}.") from None
        raise
    try:
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        kept = draft
        with suppress(OSError):
            kept = draft.rename(unused_name(target, "new"))
        raise ScenarioError(
            f"{path}: cannot be replaced ({error.strerror or error}). Is it open in another "
            f"program? The finished file is {kept}."
        ) from None


def unused_name(path: Path, tag: str) -> Path:
    """A name such as plans.partial.csv that no file has yet, so that nothing is overwritten."""
    names = (f"{path.stem}.{tag}{f'-{k}' if k > 1 else ''}{path.suffix}" for k in count(1))
    return next(other for other in map(path.with_name, names) if not other.exists())


def write_all(writers: Mapping[Path | None, Callable[[Path], object]]) -> list[Path]:
    """Write each file that was asked for. None is replaced unless all are ready."""
    with ExitStack() as drafts:
        for path, write in writers.items():
            if path:
                write(drafts.enter_context(whole_file(path)))
    return [path for path in writers if path]
