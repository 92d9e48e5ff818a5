"""Monge kernels, which are applied and residuated in linear time."""

from operators.monge import indexing  # noqa: F401  (it registers the rule for entries)
from operators.monge.kernel import MongeKernel

__all__ = ["MongeKernel"]
