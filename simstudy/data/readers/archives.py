"""Compressed files, and zips of one file."""

import bz2
import gzip
import lzma
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile, ZipInfo

import pyarrow as pa

from simstudy.errors import InputError

SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK\x03\x04",
}
_OPENERS: dict[str, Any] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda file: pa.input_stream(str(file), compression="zstd"),
}


def unpack(file: Path, kind: str, into: Path, limit: int, path: Path) -> None:
    """It stops at `limit` bytes, whatever size the archive declares. `path` is for messages."""
    with ExitStack() as stack, into.open("wb") as target:
        if kind == "zip":
            archive = stack.enter_context(ZipFile(file))
            member = _only_file(archive, path)
            _require_size(member.file_size, limit, path)
            source = stack.enter_context(archive.open(member))
        else:
            source = stack.enter_context(_OPENERS[kind](file))
        while block := source.read(1 << 22):
            _require_size(target.tell() + len(block), limit, path)
            target.write(block)


def is_workbook(file: Path, limit: int, path: Path) -> bool:
    """Excel's and OpenDocument's are zips too."""
    with ZipFile(file) as archive:
        names = {name.lower() for name in archive.namelist()}
        if not (names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}):
            return False
        _require_size(sum(member.file_size for member in archive.infolist()), limit, path)
    return True


def _only_file(archive: ZipFile, path: Path) -> ZipInfo:
    """What macOS and editors add to a folder does not count."""
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(files) != 1:
        names = "".join(f", {member.filename[-60:]!r}" for member in files[:5])
        raise InputError(
            f"{path} is an archive of {len(files):,} files{names}. Unpack it, and name the data."
        )
    if files[0].flag_bits & 1:
        raise InputError(f"{path} is locked with a password. Unpack it first.")
    return files[0]


def _require_size(size: int, limit: int, path: Path) -> None:
    if size > limit:
        raise InputError(
            f"{path} unpacks to more than the limit of {limit / 1e6:,.0f} MB. Save only the "
            "columns you need."
        )
