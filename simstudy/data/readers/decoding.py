"""Turns a text file's bytes into UTF-8."""

import codecs
from collections.abc import Collection

from simstudy.data.tables import plain
from simstudy.errors import InputError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850"),
)


def as_utf8(data: bytes, encoding: str | None, wanted: Collection[str], notes: list[str]) -> bytes:
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if marked and encoding and not codecs.lookup(encoding).name.startswith(marked):
        notes.append(f"encoding={encoding} was not used: the file is marked as {marked}.")
    encoding = marked or encoding or _unmarked_utf16(data[:4096])
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"The file is not valid {encoding} near byte {getattr(error, 'start', 0):,}: it is "
                "cut off or in another encoding. Save it again as UTF-8, or correct encoding=."
            ) from None
        page = _code_page(data[:65536], wanted)
        notes.append(f"The file is not UTF-8 and was read as {page}; encoding= names another.")
        data = data.decode(page, errors="replace").encode()
    if b"\0" in data:
        raise InputError(
            "The file holds zero bytes, so it is damaged or not text. Save it as CSV, or as a "
            "file of Excel, Stata, SPSS, SAS, R or Parquet."
        )
    return data


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(head: bytes, wanted: Collection[str]) -> str:
    """Digits are the same in every code page, so the right one is that which spells the names."""

    def names_spelled(page: str) -> int:
        text = plain(head.decode(page, errors="replace"))
        return sum(name in text for name in wanted if not name.isascii())

    return max(CODE_PAGES, key=names_spelled)
