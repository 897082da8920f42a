"""R's objects, as the package rdata parses them."""

import re
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data

TAKES_SHORTCUT = version("rdata").startswith("1.1.")


def parse(data: bytes) -> RObject:
    """The object in an .rds file, or the list of those in a workspace. It is not compressed."""
    if TAKES_SHORTCUT and (head := re.match(rb"(RDX[23]\n)?X\n", data)):  # R's usual format
        from simstudy.data.readers.r_shortcut import parse_from

        return parse_from(data, head.end())
    return parse_data(data, expand_altrep=False).object


def expanded(vector: RObject) -> tuple[str, Any]:
    """The name of a vector's type, and its values. R stores some, such as 1:n, in a short form."""
    if vector.info.type is not RObjectType.ALTREP:
        return vector.info.type.name, vector.value
    kind, state, _ = vector.value
    symbol = kind.value[0].referenced_object or kind.value[0]
    if (name := symbol.value.value).startswith(b"wrap_"):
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
    if hasattr(values, "strings"):  # the shortcut has not read them yet
        yield from values.strings()
    else:
        yield from ((string.info.gp, string.value) for string in values)
