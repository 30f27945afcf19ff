"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from fillopt.errors import ScenarioError

_LONGEST_STEM = 230  # bytes, which leaves room for a tag within the usual limit of 255


def check_output(
    path: Path | None, suffixes: Iterable[str], inputs: Iterable[Path | None] = ()
) -> None:
    """Refuse, before any work is done, an output that could not or must not be written."""
    try:
        if path is not None:
            _check_place(path, suffixes, inputs)
    except OSError as error:  # a name that is too long, say
        raise _unwritable(path, error) from None


def _unwritable(path: Path | None, error: OSError) -> ScenarioError:
    name = str(path) if len(str(path)) <= 200 else f"{str(path)[:60]}…"
    return ScenarioError(f"{name}: cannot be written: {error.strerror or error}.")


def _check_place(path: Path, suffixes: Iterable[str], inputs: Iterable[Path | None]) -> None:
    for source in filter(None, inputs):
        with suppress(OSError):  # one of them is missing, and its reader will say so
            if path.samefile(source):
                raise ScenarioError(
                    f"{path}: this is an input file. Choose another name for the output."
                )
    if path.is_dir():
        raise ScenarioError(f"{path}: this is a folder. Give a file name.")
    if path.suffix.lower() not in suffixes:
        raise ScenarioError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise ScenarioError(f"{path}: the folder {path.parent} does not exist.")
    with suppress(FileNotFoundError):
        path.stat()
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
            raise _unwritable(path, error) from None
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
    stem = os.fsencode(path.stem)[:_LONGEST_STEM].decode(errors="ignore")
    names = (f"{stem}.{tag}{f'-{k}' if k > 1 else ''}{path.suffix}" for k in count(1))
    return next(other for other in map(path.with_name, names) if not other.exists())


def write_all(writers: Mapping[Path | None, Callable[[Path], object]]) -> list[Path]:
    """Write each file that was asked for. None is replaced unless all are ready."""
    with ExitStack() as drafts:
        for path, write in writers.items():
            if path:
                write(drafts.enter_context(whole_file(path)))
    return [path for path in writers if path]
