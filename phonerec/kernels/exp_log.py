"""Float32 exp and log in plain arithmetic: a loop that calls libm's cannot use SIMD."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from phonerec.kernels.compile import vector_kernel

f32 = np.float32


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), generate))


_float_from_bits = _reinterpret(types.int32, types.float32)
_bits_of_float = _reinterpret(types.float32, types.int32)


@vector_kernel
def exp_negative(x: Any) -> Any:
    """exp(x) for x <= 0, to 1e-5 relative. It stops falling at exp(-40), well clear of denormals."""
    twos = (x if x > f32(-40.0) else f32(-40.0)) * f32(1.44269504)
    whole = np.floor(twos + f32(0.5))
    r = (twos - whole) * f32(0.69314718)
    series = f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * series))
    return series * _float_from_bits(np.int32((np.int32(whole) + 127) << 23))


@vector_kernel
def log_positive(x: Any) -> Any:
    """log(x) for a normal x > 0, to 1e-5."""
    bits = _bits_of_float(x)
    mantissa = _float_from_bits(np.int32((bits & 0x007FFFFF) | 0x3F800000))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * (f32(2 / 7) + z * f32(2 / 9))))
    return f32(np.int32((bits >> 23) - 127)) * f32(0.69314718) + s * series
