"""Compiled products, residuals and closures of float32 and float64 arrays."""

from semirings.dense.paths import closure
from semirings.dense.products import each_stack, product, residual, screened

__all__ = ["closure", "each_stack", "product", "residual", "screened"]
