"""Compiled max-plus and min-plus kernels on float32 and float64 arrays."""

from semirings.dense.paths import closure
from semirings.dense.products import product, residual, screened

__all__ = ["closure", "product", "residual", "screened"]
