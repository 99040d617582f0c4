"""The Fourier transform of every antenna's samples at once.

It is Cooley and Tukey's algorithm in radix 4, with decimation in frequency. SciPy's transform is
the reference in the tests, but it copies each antenna out and back, and its wheels use only 128-bit
vectors. Here the antennas lie side by side in the processor's vectors, and are never copied.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from skyledger.astro.arrays import Indices, compiled

from ..aperture import Complexes

_VECTOR_ANTENNAS = 4
"""The antennas in one vector. Four complex numbers fill 256 bits."""


def empty_samples(size: int, antennas: int) -> Complexes:
    """Returns zeros as [sample, antenna], with spare columns that fill up the last vector."""
    return np.zeros((size, math.ceil(antennas / _VECTOR_ANTENNAS) * _VECTOR_ANTENNAS), np.complex64)


def fourier_transform(out: Complexes, samples: Complexes, first: int) -> None:
    """Writes the channels from `first` on to `out`, as [channel, antenna], and spoils `samples`.

    `samples` must come from `empty_samples`.
    """
    twiddles, starts = _plan(len(samples))
    _transform(out, samples, first, twiddles, starts)


@cache
def _plan(size: int) -> tuple[Complexes, Indices]:
    """Returns the roots of unity, and the first row of each part that the butterflies leave."""
    starts, length = np.zeros(1, np.intp), size
    while length % 4 == 0:
        length //= 4
        starts = np.concatenate([starts + quarter * length for quarter in range(4)])
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64), starts


@compiled
def _transform(
    out: Complexes, samples: Complexes, first: int, twiddles: Complexes, starts: Indices
) -> None:
    size, columns = samples.shape
    last_length = size // len(starts)
    # Each part is finished before the next is begun, while it is still in the cache.
    for start in range(0, size, 4 * last_length):
        length = size
        while length > last_length:
            if start % length == 0:
                quarter, step = length // 4, size // length
                for j in range(quarter):
                    roots = twiddles[j * step], twiddles[2 * j * step], twiddles[3 * j * step]
                    for column in range(0, columns, _VECTOR_ANTENNAS):
                        index = (start + j) * columns + column
                        _butterfly(samples, index, quarter * columns, roots)
            length //= 4
    # Four does not divide what is left of the size, so that is transformed by the definition.
    for channel in range(len(out)):
        high, low = divmod(first + channel, len(starts))
        total, row = out[channel], samples[starts[low]]
        for k in range(len(total)):
            total[k] = row[k]
        for j in range(1, last_length):
            row, root = samples[starts[low] + j], twiddles[j * high % last_length * len(starts)]
            for k in range(len(total)):
                total[k] += row[k] * root


@intrinsic  # type: ignore[untyped-decorator]
def _butterfly(_context: Any, samples: Any, index: Any, stride: Any, roots: Any) -> Any:
    """Transforms four vectors that are `stride` apart, and multiplies the last three by `roots`.

    It is written in LLVM's vectors, because numba does not vectorise so short a loop in place.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        width = 2 * _VECTOR_ANTENNAS
        vector, lanes = ir.VectorType(ir.FloatType(), width), ir.VectorType(ir.IntType(32), width)

        def shuffled(value: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(value, value, lanes(order))

        def repeated(number: Any) -> Any:
            value = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
            return shuffled(value, [0] * width)

        def times_i(value: Any, factor: Any) -> Any:
            signed = builder.fmul(factor, vector([-1.0, 1.0] * _VECTOR_ANTENNAS))
            return builder.fmul(shuffled(value, [k ^ 1 for k in range(width)]), signed, flags=fused)

        fused = ("contract",)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointers = [builder.gep(data, [arguments[1]])]
        for _ in range(3):
            pointers.append(builder.gep(pointers[-1], [arguments[2]]))
        pointers = [builder.bitcast(one, vector.as_pointer()) for one in pointers]
        a, b, c, d = (builder.load(one, align=4, typ=vector) for one in pointers)
        even, odd = builder.fadd(a, c), builder.fadd(b, d)
        difference, turned = builder.fsub(a, c), times_i(builder.fsub(b, d), vector([1.0] * width))
        builder.store(builder.fadd(even, odd), pointers[0], align=4)
        others = (
            builder.fsub(difference, turned),
            builder.fsub(even, odd),
            builder.fadd(difference, turned),
        )
        for k, value in enumerate(others):
            x, y = (repeated(builder.extract_value(arguments[3], [k, part])) for part in (0, 1))
            product = builder.fadd(
                builder.fmul(value, x, flags=fused), times_i(value, y), flags=fused
            )
            builder.store(product, pointers[k + 1], align=4)

    return types.void(samples, index, stride, roots), generate
