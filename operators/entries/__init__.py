"""Machinery for kernels that are given by a function: tracing, bounds, compilation, search."""
