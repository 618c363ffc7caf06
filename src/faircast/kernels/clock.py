"""The deadline of a `Watch`, read from compiled code on the clock of `time.perf_counter_ns`."""

import ctypes
import sys
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from faircast.kernels.compiler import kernel
from faircast.model.arrays import IntArray

# Neither function needs the GIL. The newer one writes the time to its argument.
_WRITES = sys.version_info >= (3, 13)
_SYMBOL = "faircast_perf_counter"
_counter = ctypes.pythonapi["PyTime_PerfCounterRaw" if _WRITES else "_PyTime_GetPerfCounter"]
llvmlite.binding.add_symbol(_SYMBOL, ctypes.cast(_counter, ctypes.c_void_p).value)


def _declare_nanoseconds(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        time = cgutils.alloca_once(builder, ir.IntType(64))
        result, arguments = (ir.IntType(32), [time]) if _WRITES else (ir.IntType(64), [])
        shape = ir.FunctionType(result, [each.type for each in arguments])
        counter = cgutils.get_or_insert_function(builder.module, shape, _SYMBOL)
        returned = builder.call(counter, arguments)
        return builder.load(time) if _WRITES else returned

    return types.int64(), generate


_nanoseconds = intrinsic(_declare_nanoseconds)


@kernel
def must_stop(stop: IntArray) -> bool:
    """`stop` is `Watch.stop`. Its flag is raised here once its deadline has passed."""
    if stop[1] and _nanoseconds() >= stop[1]:
        stop[0] = 1
    return stop[0] != 0
