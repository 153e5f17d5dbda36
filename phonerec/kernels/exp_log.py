"""Float32 exp and log of a number or of lanes, in plain arithmetic: libm's cannot use SIMD."""

from typing import Any

import numpy as np

from phonerec.kernels.compile import inlined
from phonerec.kernels.lanes import exponent, floor, larger, mantissa, two_to

f32 = np.float32


@inlined
def exp_negative(x: Any) -> Any:
    """exp(x) for x <= 0, to 1e-5 relative. It stops falling at exp(-40), well clear of denormals."""
    log2 = larger(x, f32(-40.0)) * f32(1.44269504)
    whole = floor(log2 + f32(0.5))
    r = (log2 - whole) * f32(0.69314718)
    series = f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120))
    return (f32(1) + r * (f32(1) + r * (f32(0.5) + r * series))) * two_to(whole)


@inlined
def log_positive(x: Any) -> Any:
    """log(x) for a normal x > 0, to 1e-5."""
    s = (mantissa(x) - f32(1)) / (mantissa(x) + f32(1))
    z = s * s
    series = f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * (f32(2 / 7) + z * f32(2 / 9))))
    return exponent(x) * f32(0.69314718) + s * series
