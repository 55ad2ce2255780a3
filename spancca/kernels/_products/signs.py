"""Compare variables by their signs along some directions, two words of 64 bits each."""

import numpy as np

from .._compiling.decorators import helper, kernel

N_SIGNS = 128
# Every other bit, pair of bits and half byte; and the lowest bit of each byte.
_BITS = np.uint64(0x5555555555555555)
_PAIRS = np.uint64(0x3333333333333333)
_NIBBLES = np.uint64(0x0F0F0F0F0F0F0F0F)
_BYTES = np.uint64(0x0101010101010101)


@helper
def _count_bits(word: np.uint64) -> np.int64:
    """Return the number of set bits. LLVM turns this into the processor's own instruction."""
    word -= (word >> np.uint64(1)) & _BITS
    word = (word & _PAIRS) + ((word >> np.uint64(2)) & _PAIRS)
    word = (word + (word >> np.uint64(4))) & _NIBBLES
    return np.int64((word * _BYTES) >> np.uint64(56))


@kernel
def fewest_differences(rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """For each of the `rows`, (2, m), the fewest signs in which it differs from any of `columns`.

    A column's negative counts too.
    """
    first = columns[0]
    second = columns[1]
    for i in range(len(out)):
        a = rows[0, i]
        b = rows[1, i]
        farthest = np.int32(0)  # from half the signs, in either direction
        for j in range(len(first)):
            count = _count_bits(a ^ first[j]) + _count_bits(b ^ second[j])
            distance = np.int32(abs(np.int32(count - N_SIGNS // 2)))
            farthest = distance if distance > farthest else farthest
        out[i] = N_SIGNS // 2 - farthest
