"""Bytes to and from disk: bounded reads and atomic writes."""

import os
import re
import secrets
import shutil
from pathlib import Path
from typing import IO

from mixlab.common.errors import LimitError

MAX_BYTES = 20_000_000

_LOCK_FILE = re.compile(r"~\$(?P<excel>.+)|\.~lock\.(?P<libreoffice>.+)#")
# A lock file holds little but its user's name. Excel's has 165 bytes.
_MAX_LOCK_BYTES = 1000

FilePath = str | os.PathLike[str]
Source = FilePath | IO[bytes] | IO[str]


class OverwriteError(FileExistsError, ValueError):
    """The file exists, and replacing it was not asked for."""


class AccessError(PermissionError, ValueError):
    """Another program holds the file, or the user may not read or write it."""


def read_bytes(source: Source) -> tuple[str, bytes]:
    """The name to use in messages and the content of a path or an open file."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name = path.name
        content = _read_path(path)
    elif hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the file"))).name
        given = source.read(MAX_BYTES + 1)
        content = given.encode() if isinstance(given, str) else given
    else:
        raise ValueError(f"Give a path or an open file to read, not a {type(source).__name__}.")
    check_size(name, len(content))
    _refuse_lock_file(name, len(content))
    return name, content


def _read_path(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except PermissionError as error:
        if path.is_dir():  # as Windows reports a folder
            raise AccessError(f"{str(path)!r} is a folder. Give the name of a file.") from error
        _refuse_lock_file(path.name, 0)  # Excel holds its lock file too
        raise AccessError(
            f"{path.name} cannot be read. If it is open in Excel or another program, save it, "
            "close it and try again. Otherwise check that you have permission to read it."
        ) from error


def _refuse_lock_file(name: str, size: int) -> None:
    """A search for *.xlsx also finds the small file by which Excel marks a workbook as open."""
    lock = _LOCK_FILE.fullmatch(name)
    if lock and size <= _MAX_LOCK_BYTES:
        workbook = lock["excel"] or lock["libreoffice"]
        raise ValueError(
            f"{name} holds no table. It is the lock file that Excel or LibreOffice keeps while "
            f"{workbook} is open. Save and close {workbook}, and read that file instead."
        )


def _refuse_open_workbook(path: Path) -> None:
    """Only Windows keeps an open file from being replaced. Elsewhere its next save undoes ours."""
    for name in f"~${path.name}", f".~lock.{path.name}#":
        if os.path.lexists(path.with_name(name)):
            raise AccessError(
                f"{path.name} is open in Excel or LibreOffice. Close it and try again, or choose "
                f"another name. If it is not open, delete the hidden lock file {name} beside it."
            )


def check_size(name: str, size: int, state: str = "") -> None:
    """Refuse more bytes than any formulation or run sheet needs."""
    if size > MAX_BYTES:
        raise LimitError(
            f"{name} is larger than {MAX_BYTES // 10**6} MB{state}, the most that mixlab reads. "
            "Copy the table into a file of its own."
        )


def as_path(path: FilePath) -> Path:
    """The path to write to, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Give the path of the file to write, not a {type(path).__name__}.")
    return Path(path).expanduser()


def write_atomically(path: Path, content: bytes, overwrite: bool) -> None:
    """Leave either the whole new file or whatever was there before."""
    target = path.resolve()  # write through a link, not over it
    if not target.parent.is_dir():
        raise ValueError(f"The folder {str(path.parent)!r} does not exist. Create it first.")
    if target.is_dir():
        raise ValueError(f"{str(path)!r} is a folder. Give the name of a file.")
    if overwrite and target.exists():
        _refuse_open_workbook(target)
    try:
        is_written = _write_through_draft(target, content, overwrite)
    except PermissionError as error:
        raise AccessError(
            f"{path.name} cannot be written. If it is open in Excel or another program, close it "
            "and try again. Otherwise choose a folder in which you have permission to write."
        ) from error
    if not is_written:
        raise OverwriteError(
            f"{path.name} already exists and may hold your work. "
            "Choose another name, or pass overwrite=True to replace it."
        )


def _write_through_draft(target: Path, content: bytes, overwrite: bool) -> bool:
    """False if the file exists and is not to be replaced."""
    draft = target.with_name(f".mixlab-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            return _publish_if_new(draft, target)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
        return True
    finally:
        draft.unlink(missing_ok=True)


def _publish_if_new(draft: Path, target: Path) -> bool:
    try:
        os.link(draft, target)  # checks and creates in one step
    except FileExistsError:
        return False
    except OSError:  # memory sticks and some network drives have no hard links
        if target.exists():
            return False
        os.replace(draft, target)
    return True
