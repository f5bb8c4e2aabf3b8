"""Reading users' text files, and writing files so that an interruption loses nothing."""

import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from closedform.runtime import limits
from closedform.runtime.bounds import check_toml
from closedform.runtime.errors import ModelError
from closedform.runtime.reading.encodings import encoding_of, undecodable

_TYPOGRAPHY = str.maketrans("−–“”„‘’\u00a0\u202f", '--"""\'\'  ', "\u200b\ufeff")
_MENDED_LINES = 200  # each costs a new parse


def cannot_read(path: Path, error: OSError) -> ModelError:
    return ModelError(str(path), f"cannot read the file: {error.strerror}", "Check the path.")


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES, expected: Collection[str] = ()) -> str:
    """The text, in whichever encoding it was saved. `expected` words can tell one code page from another."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise cannot_read(path, error) from None
    if len(raw) > most_bytes:
        raise ModelError(str(path), f"the file is larger than {most_bytes:,} bytes", "Check that it is the right file.")
    encoding = encoding_of(path, [raw], expected)
    try:
        return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeError:
        raise undecodable(path, encoding) from None


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Decimals stay exact. A line that is invalid only through typographic signs is read with plain ones."""
    check_toml(text, place)
    lines = text.split("\n")
    for _ in range(_MENDED_LINES):
        try:
            return tomllib.loads("\n".join(lines), parse_float=Decimal)
        except (ValueError, ArithmeticError, RecursionError) as error:
            cause, at = f"this is not valid TOML: {error}", re.search(r"at line (\d+)", str(error))
        row = int(at[1]) - 1 if at else len(lines) - 1
        if lines[row] == (mended := lines[row].translate(_TYPOGRAPHY)):
            break
        lines[row] = mended
    if re.search(r"=\s*[-+]?[0-9.]+[, '][0-9]", lines[row]):
        raise ModelError(place, cause, "Write the number with a decimal point and no thousands separator: 1234.5.")
    raise ModelError(place, cause, "Mend that line. Formulas and other texts go in quotes.")


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.partial")


def _cannot_write(path: Path, error: OSError) -> ModelError:
    return ModelError(str(path), f"cannot write there: {error.strerror}", "Choose a place that you can write to.")


@contextmanager
def _durable_text_file(path: Path) -> Iterator[TextIO]:
    """Otherwise a rename can reach the disk before the text does."""
    with path.open("w", encoding="utf-8", newline="") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def atomic_text_file(path: Path) -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is complete."""
    scratch = _scratch_beside(path.absolute())
    try:
        with _durable_text_file(scratch) as file:
            yield file
        scratch.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """As `atomic_text_file`, for an image."""
    with atomic_text_file(path) as file:
        file.buffer.write(content)


def _parked(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.replaced")


def restore_folder(folder: Path) -> None:
    """Undo a replacement that was killed between its two renames."""
    if not folder.exists() and _parked(folder).is_dir():
        _parked(folder).rename(folder)


def restore_folders(parent: Path) -> None:
    """`restore_folder`, for each folder in `parent`."""
    for parked in parent.glob(_parked(Path("*")).name):
        restore_folder(parent / parked.stem[1:])


def write_folder(folder: Path, files: Mapping[str, str], *, replace: bool = True) -> None:
    """Make `folder` hold exactly `files`. Until they are all written, it keeps what it had."""
    scratch, parked = _scratch_beside(folder), _parked(folder)
    try:
        restore_folder(folder)
        scratch.mkdir(parents=True)
        for name, text in files.items():
            with _durable_text_file(scratch / name) as file:
                file.write(text)
        if replace and folder.exists():
            shutil.rmtree(parked, ignore_errors=True)
            folder.rename(parked)
        scratch.rename(folder)
        shutil.rmtree(parked, ignore_errors=True)
    except OSError as error:
        # Without `replace`, a folder that another process wrote first is as good as ours.
        if replace or not folder.is_dir():
            raise _cannot_write(folder, error) from None
    finally:
        restore_folder(folder)
        shutil.rmtree(scratch, ignore_errors=True)
