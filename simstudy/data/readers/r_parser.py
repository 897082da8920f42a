"""rdata's parser, made to pass over strings until they are asked for.

It makes several objects for each string, so a few unused columns of text would take far longer than
all of the numbers. This uses private parts of rdata, and pyproject.toml holds it to one release.
"""

import re
from collections.abc import Iterator
from struct import Struct
from typing import Any, NamedTuple

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import get_altrep_name, parse_r_object_info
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


def parse(data: bytes) -> RObject:
    """The object in an .rds file, or the list of those in a workspace. It is not compressed."""
    if not (head := re.match(rb"(RDX[23]\n)?X\n", data)):  # a rare format, as from ascii=TRUE
        return parse_data(data, expand_altrep=False).object
    parser = _Parser(data, head.end())
    content = parser.parse_all().object
    if parser.file.tell() != len(data):
        raise EOFError
    return content


def expanded(vector: RObject) -> tuple[str, Any]:
    """The name of a vector's type, and its values. R stores some, such as 1:n, in a short form."""
    if vector.info.type is not RObjectType.ALTREP:
        return vector.info.type.name, vector.value
    kind, state, _ = vector.value
    if (name := get_altrep_name(kind)).startswith(b"wrap_"):
        return expanded(state.value[0])
    if name == b"deferred_string":  # as.character() of numbers
        state.value[0].value = expanded(state.value[0])[1]
        state.value[0].info.type = RObjectType.REAL
    info, values = DEFAULT_ALTREP_MAP[name](state)
    return info.type.name, values


def attributes_of(thing: RObject) -> RObject | None:
    return thing.value[2] if thing.info.type is RObjectType.ALTREP else thing.attributes


def strings(values: Any) -> Iterator[tuple[int, bytes | None]]:
    """Each string's flags of encoding, and its bytes or None for NA."""
    if not isinstance(values, _Unread):
        yield from ((string.info.gp, string.value) for string in values)
        return
    data, at = values.data, values.start
    for _ in range(values.length):
        flags, size = _TWO_NUMBERS.unpack_from(data, at)
        yield flags >> 12, data[at + 8 : at + 8 + size] if size >= 0 else None
        at += 8 + max(size, 0)
