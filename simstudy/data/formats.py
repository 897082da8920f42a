"""Opens a file by what it holds, whatever its name."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from simstudy.data.read_options import ReadOptions
from simstudy.data.readers import archives
from simstudy.data.readers.arrow import feather_table, parquet_table
from simstudy.data.readers.delimited import delimited_table
from simstudy.data.readers.statistical import readstat_table, stata_table
from simstudy.data.readers.workbooks import workbook_table
from simstudy.data.tables import Table
from simstudy.errors import InputError, unknown

MAX_BYTES = 2_000_000_000  # of any file, and of whatever one unpacks to
MAX_PACKED_BYTES = 100_000_000  # of a workbook or an R file, which are read whole

_MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*"
SIGNATURES = {
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "Excel": rb"\xd0\xcf\x11\xe0",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]|A\r?\n[23]\r?\n",
    **archives.SIGNATURES,
}
# Formats that we know but do not read.
UNREAD = {
    "an HTML page": _MARKUP + rb"(<(!doctype html|html|head|body|table|meta|style|div|!--)|mime-v)",
    "XML": _MARKUP + rb"<(\?xml|workbook)",
    "JSON": _MARKUP + rb'(\[\s*)?\{\s*"',
    "a PDF": rb"%PDF-",
    "an SQLite database": rb"SQLite format 3",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an SPSS portable file": rb"(?s).{0,260}SPSS PORT FILE",
}
_OPTIONS = {  # the formats that each applies to
    "sep": ("text",),
    "encoding": ("text", "R", "Stata", "SPSS", "SAS", "SAS transport"),
    "header_row": ("text", "Excel"),
    "sheet": ("Excel",),
    "table": ("R",),
}


@contextmanager
def open_table(
    path: Path, wanted: Collection[str], options: ReadOptions, notes: list[str]
) -> Iterator[Table]:
    """Whatever goes wrong while the table is open raises `InputError`."""
    kind = "data"
    try:
        _require_file(path)
        with TemporaryDirectory() as folder:
            file, kind = path, _format(path, path)
            for depth in range(2):  # as for an R file, which is compressed itself, in a zip
                if kind in archives.SIGNATURES:
                    packed, file = file, Path(folder, str(depth))
                    archives.unpack(packed, kind, file, MAX_BYTES, path)
                    kind = _format(file, path, packed)
            yield _table(file, kind, wanted, options, notes)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError:
        raise InputError(
            f"{path} does not fit in memory. Keep only the columns you need."
        ) from None
    except BaseException as error:  # each library fails in its own way, and Rust's with a panic
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the file.") from error
        raise InputError(
            f"Cannot read {path} as {kind}: it is cut off, damaged or in another format. "
            "Save it again, for instance as CSV."
        ) from error


def _require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the data file in it.")
    if not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {str(path.parent)!r}. Check the path.")
        neighbours = [other.name for other in path.parent.iterdir()]
        raise unknown("file", path.name, neighbours, f"It is not in {path.parent.resolve()}.")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")


def _format(file: Path, path: Path, packed: Path | None = None) -> str:
    """`path` is the user's, and `packed` is what `file` was unpacked from."""
    with file.open("rb") as opened:
        head = opened.read(512)
    if not head:
        raise InputError(f"{path} is empty. Save it again with its data.")
    kind = next((kind for kind, start in SIGNATURES.items() if re.match(start, head)), "text")
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", errors="ignore").encode()
    for name, start in UNREAD.items() if kind == "text" else ():
        if re.match(start, head):
            raise InputError(
                f"{path} holds {name}, which cannot be read. Open it in the program that made it, "
                "or in a spreadsheet, and save the table as CSV."
            )
    if kind == "zip" and archives.is_workbook(file, MAX_BYTES, path):
        kind = "Excel"
    size = (packed if kind == "R" and packed else file).stat().st_size
    if size > (limit := MAX_PACKED_BYTES if kind in ("Excel", "R") else MAX_BYTES):
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit for {kind} files is "
            f"{limit / 1e6:,.0f} MB. Save only the columns you need, as CSV or Parquet."
        )
    return kind


def require_options(kind: str, options: ReadOptions) -> None:
    for option, formats in _OPTIONS.items():
        if getattr(options, option) and kind not in formats:
            what = "a data frame" if kind == "data frame" else f"{kind} files"
            raise InputError(f"{option}= does not apply to {what}. Leave it out.")


def _table(
    file: Path, kind: str, wanted: Collection[str], options: ReadOptions, notes: list[str]
) -> Table:
    if kind in archives.SIGNATURES:
        raise InputError("The file is an archive inside archives. Unpack it first.")
    require_options(kind, options)
    if kind == "text":
        return delimited_table(file.read_bytes(), wanted, options, notes)
    if kind == "Excel":
        return workbook_table(file, wanted, options, notes)
    if kind == "R":
        from simstudy.data.readers.r_data import r_table  # the package rdata imports slowly

        return r_table(file.read_bytes(), wanted, options, notes)
    if kind == "Stata":
        return stata_table(file, options.encoding)
    if kind in ("Parquet", "Feather"):
        return parquet_table(file) if kind == "Parquet" else feather_table(file)
    return readstat_table(file, kind, options.encoding)
