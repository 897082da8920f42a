"""rdata's parser, made to pass over strings until they are asked for.

It makes several objects for each string, so a few unused columns of text would take far longer than
all of the numbers. This is all that we use of its private parts, and only on a tested release.
"""

from collections.abc import Iterator
from struct import Struct
from typing import Any, NamedTuple

from rdata.parser import RObject, RObjectType
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

_TWO_NUMBERS = Struct(">ii")  # an object's flags, and its length
_NUMBER = Struct(">i")
# Kinds that rdata does not know: the base namespace and the unbound value, and then packages.
_MARKERS, _NAMED_ELSEWHERE = (250, 252), (247, 248)


class _Unread(NamedTuple):
    """A vector of strings, where it lies in the file."""

    data: bytes
    start: int
    length: int

    def strings(self) -> Iterator[tuple[int, bytes | None]]:
        at = self.start
        for _ in range(self.length):
            flags, size = _TWO_NUMBERS.unpack_from(self.data, at)
            yield flags >> 12, self.data[at + 8 : at + 8 + size] if size >= 0 else None
            at += 8 + max(size, 0)


class _Parser(ParserXDR):  # type: ignore[misc]
    def __init__(self, data: bytes, start: int) -> None:
        super().__init__(data, expand_altrep=False, altrep_constructor_dict={})
        self._data = data
        self.file.seek(start)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        """A function or raw bytes in the same file are passed over."""
        at = self.file.tell()
        kind = self._data[at + 3]
        if info_int is not None and info_int != kind:  # inside compiled code
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        if kind in _MARKERS:
            self.file.seek(at + 4)
            return _nothing()
        if kind in _NAMED_ELSEWHERE:
            self.file.seek(at + 8)  # past the flags and a zero
            self._parse_vector_value(reference_list, bytecode_rep_list)
            reference_list.append(nothing := _nothing())
            return nothing
        if kind not in (RObjectType.STR.value, RObjectType.RAW.value):
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

        flags, length = _TWO_NUMBERS.unpack_from(self._data, at)
        info, value = parse_r_object_info(flags), _Unread(self._data, at + 8, length)
        self.file.seek(_end_of(value) if info.type is RObjectType.STR else at + 8 + max(length, 0))
        attributes = None
        if info.attributes:
            attributes = self.parse_R_object(reference_list, bytecode_rep_list)
        return RObject(info, value, attributes)


def _nothing() -> RObject:
    return RObject(parse_r_object_info(RObjectType.NILVALUE.value), None, None)


def _end_of(vector: _Unread) -> int:
    data, at, read = vector.data, vector.start, _NUMBER.unpack_from
    for _ in range(vector.length):
        (size,) = read(data, at + 4)
        at += 8 + size if size > 0 else 8
    return at


def parse_from(data: bytes, start: int) -> RObject:
    parser = _Parser(data, start)
    content = parser.parse_all().object
    if parser.file.tell() != len(data):
        raise EOFError
    return content
