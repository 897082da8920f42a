"""Sums of products by vector instructions, in one order on every processor.

A compiler may not reorder a sum, and so adds one term at a time. Fast-math would let it, but the
bits would then depend on the width of the processor's vectors. Here the order is ours: term i goes
to lane i mod 4, the lanes are added, and the last few terms follow.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from simstudy.inference.numerics.jit import IS_COMPILED, Array

_LANES = 4


def _in_numpy(points: int, terms: Sequence[Sequence[Array]]) -> tuple[float, ...]:
    """For each term, Σ over the first `points` of the product of its arrays."""
    return tuple(np.prod([one[:points] for one in term], axis=0).sum() for term in terms)


def _in_lanes(typing_context: Any, points: Any, terms: Any) -> Any:
    if any(one != numba.float64[::1].copy(readonly=not one.mutable) for t in terms for one in t):
        return None  # Numba then says that the types do not fit

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count, given = arguments
        data = [
            [
                context.make_array(kind)(
                    context, builder, builder.extract_value(given, [t, f])
                ).data
                for f, kind in enumerate(term)
            ]
            for t, term in enumerate(terms)
        ]
        whole = builder.sub(count, builder.srem(count, count.type(_LANES)))
        zeros = [ir.VectorType(ir.DoubleType(), _LANES)(None)] * len(data)
        lanes = _add_terms(builder, data, zeros, count.type(0), whole, _LANES)
        sums = [
            reduce(
                builder.fadd, (builder.extract_element(one, count.type(k)) for k in range(_LANES))
            )
            for one in lanes
        ]
        sums = _add_terms(builder, data, sums, whole, count, 1)
        return context.make_tuple(builder, signature.return_type, sums)

    return numba.types.UniTuple(numba.float64, len(terms))(numba.intp, terms), generate


def _add_terms(
    builder: Any, data: list[list[Any]], before: list[Any], start: Any, stop: Any, step: int
) -> list[Any]:
    """Write the loop `for i in range(start, stop, step): sums += products[i : i + step]`."""
    entry = builder.block
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    i, *sums = (builder.phi(value.type) for value in (start, *before))
    builder.cbranch(builder.icmp_signed("<", i, stop), body, end)

    builder.position_at_end(body)
    after = [builder.add(i, i.type(step))]
    for total, term in zip(sums, data, strict=True):
        places = (builder.bitcast(builder.gep(one, [i]), total.type.as_pointer()) for one in term)
        factors = [builder.load(place, align=8) for place in places]
        after.append(builder.fadd(total, reduce(builder.fmul, factors)))
    builder.branch(test)
    for variable, first, following in zip((i, *sums), (start, *before), after, strict=True):
        variable.add_incoming(first, entry)
        variable.add_incoming(following, body)
    builder.position_at_end(end)
    return sums


sums_of_products: Callable[[int, Any], Any] = intrinsic(_in_lanes) if IS_COMPILED else _in_numpy
