"""Reach functions and arrays by their addresses. This is the one place that explains why.

Numba optimises a callee's code again inside every caller, and compiles a caller again for each
function that it is given. Kernels call each other by name, except in these three cases:

- The multi-start ascent calls its projections, its products and its shrinkage step by address. So
  it is compiled once for all constraints, and the steps that a problem lacks are never compiled.
- That ascent also calls back into Python, for products that need threads, a file or a cluster, for
  a projection written in Python, and to learn whether to stop.
- `parallel.ParallelKernel` runs a worker on each thread by address. Called by name, each of a
  dozen workers would be optimised three more times on first use: seven seconds for that of a long
  search. The sampling loop in `rounds` is the one that is worth this, to read as the paper does.

Whoever hands out an address keeps its object alive.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .decorators import require_jit


def function_address(dispatcher: Any, *arguments: Any) -> int:
    """Compile a kernel that returns nothing for arguments like these, for `call_compiled`."""
    require_jit()
    signature = tuple(map(typeof, arguments))
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_compiled(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the Numba function at this address, which was compiled for these argument types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        kinds = tuple(arguments)
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function = builder.inttoptr(values[0], pointer)
        unpacked = cgutils.unpack_tuple(builder, values[1])
        status, _ = convention.call_function(builder, function, types.none, kinds, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(address, arguments), generate


@intrinsic
def call_python(typing_context: Any, identity: Any, arguments: Any) -> Any:
    """Take the GIL, and call the Python function with this `id` on a tuple of integers.

    Returns whether its result is true. Unlike with ctypes, its exceptions and Ctrl-C propagate.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        numbers = [python.long_from_longlong(n) for n in cgutils.unpack_tuple(builder, values[1])]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), numbers)
        for number in numbers:
            python.decref(number)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        truth = python.object_istrue(result)
        python.decref(result)
        python.gil_release(gil)
        return builder.icmp_signed(">", truth, truth.type(0))

    return types.boolean(types.intp, types.UniTuple(types.int64, len(arguments))), generate


def _array_at(element: Any) -> Any:
    """Return an intrinsic that makes an array of 8-byte elements from an address and a shape."""

    def typed(typing_context: Any, address: Any, shape: Any) -> Any:
        kind = types.Array(element, len(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array = context.make_array(kind)(context, builder)
            lengths = cgutils.unpack_tuple(builder, values[1])
            strides = [ir.IntType(64)(8)]
            for length in reversed(lengths[1:]):
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.inttoptr(values[0], array.data.type)
            populate_array(array, data, lengths, strides, strides[-1], meminfo=None)
            return array._getvalue()

        return kind(types.intp, types.UniTuple(types.intp, len(shape))), generate

    return intrinsic(typed)


# `doubles_at(address, shape)` and `integers_at(address, shape)` give C-ordered arrays in a kernel.
doubles_at = _array_at(types.float64)
integers_at = _array_at(types.int64)


@intrinsic
def data_address(typing_context: Any, array: Any) -> Any:
    """`address_of`, in a kernel."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, ir.IntType(64))

    return types.int64(array), generate


def address_of(array: np.ndarray) -> int:
    """Return where a C-ordered array of float64 or int64 starts."""
    assert array.flags.c_contiguous and array.itemsize == 8
    return int(array.ctypes.data)


def borrowed(address: int, *shape: int, dtype: str = "f8") -> np.ndarray:
    """A kernel's array, as Python sees it during a `call_python`."""
    layout = {"data": (address, False), "shape": shape, "typestr": f"={dtype}", "version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=layout))


def record_dtype(record: Any) -> np.dtype:
    """Return the dtype through which a kernel reads a NamedTuple of integers and floats by name."""
    fields = [
        (name, "f8" if kind is float else "i8") for name, kind in record.__annotations__.items()
    ]
    return np.dtype(fields, align=True)
