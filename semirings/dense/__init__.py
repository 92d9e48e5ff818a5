"""Compiled max-plus and min-plus kernels on float32 and float64 arrays that hold no NaN."""

from semirings.dense.paths import closure
from semirings.dense.products import product, residual

__all__ = ["closure", "product", "residual"]
