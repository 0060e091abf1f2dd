"""Runs a function of lanes over numpy arrays."""

import numpy as np

from mpipath.compiler.vector.lanes import REAL, WORD
from mpipath.compiler.vector.routine import Memory, compile_routine, lane_count


def on_lanes(function, *arrays, dtype=np.float64):
    """The rows of function(*lanes), which gives one vector or a tuple of them."""
    width, size, count = lane_count(), len(arrays[0]), []
    inputs = np.array([np.resize(array, -(-size // width) * width) for array in arrays])
    length = inputs.shape[1]

    def write(routine):
        source = Memory(routine.arguments[0], REAL if inputs.dtype == np.float64 else WORD)
        target = Memory(routine.arguments[1], REAL if dtype == np.float64 else WORD)

        def body(at):
            values = function(*(source.load(at + i * length, width) for i in range(len(arrays))))
            for i, value in enumerate(values if isinstance(values, tuple) else [values]):
                target.store(at + i * length, value)
                count.append(i)

        routine.loop(length, width, body)

    compiled = compile_routine(write)
    outputs = np.zeros((len(count), length), dtype=dtype)
    compiled(inputs.ctypes.data, outputs.ctypes.data, 0, 0)
    return outputs[:, :size]
