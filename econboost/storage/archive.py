"""The container: a zip file of one JSON document and the arrays that it refers to."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
import stat
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from econboost import _limits, _stored
from econboost._notes import Note
from econboost._stored import Damaged, Refused
from econboost._version import __version__

VERSION = 4  # of the format, for results and checkpoints alike
_DOCUMENT = "econboost.json"
# Parsed, JSON takes up to a hundred bytes for each value, and a few bytes of a zip file can hold thousands of values.
# So a document may have this many values and characters, and one value or 16 characters more for each byte of the file.
_FREE_VALUES = 500_000
_FREE_CHARACTERS = 16 * 2**20


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, dict):
        # A user's name that begins with $ must not pass for one of the marks.
        return {
            ("$" + key if key.startswith("$") else key): _encode(item, arrays) for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, Note):
        return {"$note": [value.fact, str(value)]}
    value = value.item() if isinstance(value, np.generic) else value
    return {"$float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode(value: Any, archive: zipfile.ZipFile, taken: set[int]) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive, taken) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        number = _stored.integer(value["$array"], "an array's number")
        _stored.expect(number not in taken, "an array's number")
        taken.add(number)
        return _array(archive, f"arrays/{number}.npy")
    if "$note" in value:
        fact, text = map(str, value["$note"])
        return Note(fact, text=text)
    if "$float" in value:
        return float(value["$float"])
    return {key.removeprefix("$"): _decode(item, archive, taken) for key, item in value.items()}


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """The header is read first, as NumPy would allocate whatever it claims."""
    formats = np.lib.format
    with archive.open(name) as file:
        read_header = (
            formats.read_array_header_1_0
            if formats.read_magic(file) == (1, 0)
            else formats.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        size = archive.getinfo(name).file_size - file.tell()
        _stored.expect(dtype.kind in "biuf" and math.prod(shape) * dtype.itemsize == size, "an array")
        file.seek(0)
        return formats.read_array(file, allow_pickle=False)


def _document(archive: zipfile.ZipFile, file_size: int) -> dict[str, Any]:
    """The JSON, once it is sure that the file unpacks to no more than its size warrants."""
    members = archive.infolist()
    # Deflate packs at most 1,032 to 1. Other methods, or members that overlap, could pack far more.
    is_deflated = all(
        member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members
    )
    unpacked = sum(member.file_size for member in members)
    is_short = archive.getinfo(_DOCUMENT).file_size <= _FREE_CHARACTERS + 16 * file_size
    if is_deflated and is_short and unpacked <= min(1032 * file_size, _limits.BYTES):
        text = archive.read(_DOCUMENT)
        if sum(map(text.count, b",[{")) <= _FREE_VALUES + file_size:
            return json.loads(text)
    raise ValueError("it unpacks to far more than a file of its size can hold")


def digest(content: Any) -> str:
    """A fingerprint of arrays and JSON values."""
    arrays: list[np.ndarray] = []
    state = hashlib.sha256(json.dumps(_encode(content, arrays), sort_keys=True).encode())
    for array in arrays:
        # NaNs differ in their bits, by how they arose.
        plain = np.where(np.isnan(array), np.nan, array) if array.dtype.kind == "f" else array
        state.update(f"{array.shape}".encode() + np.ascontiguousarray(plain).tobytes())
    return state.hexdigest()


def write(path: str | os.PathLike[str], kind: str, content: dict[str, Any]) -> None:
    arrays = list[np.ndarray]()
    document = {
        "format": kind,
        "version": VERSION,
        "econboost": __version__,
        "content": _encode(content, arrays),
    }
    text = json.dumps(document, allow_nan=False)
    with (
        _replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        # A long document is not compressed, so that `read` never takes it for one that is too large for its file.
        archive.writestr(_DOCUMENT, text, zipfile.ZIP_STORED if len(text) > _FREE_VALUES else None)
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@contextmanager
def _replacing(given: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """As ``open(given, "wb")``, but a reader finds the old file or the new, and never a part."""
    path = Path(given).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {str(path.parent)!r} does not exist. Make it first.")
    old = path.stat() if path.exists() else None
    if old is not None and not stat.S_ISREG(old.st_mode):
        raise ValueError(f"{os.fspath(given)!r} is a folder or a device. Give the name of a file.")
    if old is not None and not os.access(path, os.W_OK):
        raise PermissionError(
            f"{os.fspath(given)!r} is read-only. Allow writing to it, or give another name."
        )
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        # What replaces a file stays private until it has that file's owner and permissions.
        with open(temporary, "xb", opener=partial(os.open, mode=0o666 if old is None else 0o600)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _copy_access(old, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_access(old: os.stat_result, new: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if new.stat().st_uid != old.st_uid:
        with suppress(PermissionError):  # only an administrator may give a file away
            os.chown(new, old.st_uid, -1)
    if new.stat().st_gid != old.st_gid:
        try:
            os.chown(new, -1, old.st_gid)
        except PermissionError:
            mode &= ~stat.S_IRWXG  # or the rights of one group would pass to another
    new.chmod(mode)


class Stored(NamedTuple):
    """What a file holds, the version of its format, and the release that wrote it."""

    content: dict[str, Any]
    version: int
    release: str


def read(path: str | os.PathLike[str], kind: str) -> Stored:
    name = repr(os.fspath(path))
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                document = _document(archive, os.fstat(file.fileno()).st_size)
                found = document["format"]
                version = _stored.integer(document["version"], "the version", 1)
                if found == kind and version <= VERSION:
                    content = _decode(document["content"], archive, set())
                    return Stored(content, version, str(document["econboost"]))
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            OSError,
            OverflowError,
            SyntaxError,
            tokenize.TokenError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise Damaged(
                f"{name} is truncated, damaged or not an econboost file ({error}). "
                "Restore it from a copy, or save again."
            ) from error
    if found != kind:
        raise Refused(f"{name} holds {found}, not {kind}.")
    raise Refused(
        f"{name} has format version {version}, written by a newer econboost ({document.get('econboost')}); this one "
        f"reads up to version {VERSION}. Upgrade econboost."
    )
