"""Monge kernels, which are applied and residuated in linear time."""

from operators.monge.kernel import MongeKernel

__all__ = ["MongeKernel"]
