"""Families of finite elements and of test functions."""

from mfem.spaces.base import Space
from mfem.spaces.lipschitz import LipschitzSpace
from mfem.spaces.point import PointSpace
from mfem.spaces.quadratic import QuadraticSpace

__all__ = ["LipschitzSpace", "PointSpace", "QuadraticSpace", "Space"]
