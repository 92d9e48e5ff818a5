"""The laws of semimodules."""

from collections.abc import Iterator
from typing import Any

from semirings.laws.drawing import scalar_variable, variable
from semirings.laws.statements import Claim, Claims, Setting, Source, law, setting_of
from semirings.semimodules import Semimodule


def _that(M: Semimodule) -> Claims:
    return Claims(M.add, M.equal)


@setting_of.register
def _setting(M: Semimodule, elements: Source) -> Setting:
    corners = [M.zero, *([M.top] if hasattr(M, "top") else [])]
    vector = variable(M, elements, corners, M.vector)
    scalar = scalar_variable(M.semiring)
    return Setting(M.semiring, dict.fromkeys("uvw", vector) | dict.fromkeys("abc", scalar))


@law(Semimodule, "vector addition is associative")
def _(M: Semimodule, u: Any, v: Any, w: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.add(M.add(u, v), w), M.add(u, M.add(v, w)))


@law(Semimodule, "vector addition is commutative")
def _(M: Semimodule, u: Any, v: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.add(u, v), M.add(v, u))


@law(Semimodule, "the zero vector is the additive identity")
def _(M: Semimodule, u: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.add(u, M.zero), u)


@law(Semimodule, "scaling is associative")
def _(M: Semimodule, u: Any, a: Any, b: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.scale(M.scale(u, a), b), M.scale(u, M.semiring.scalar_mul(a, b)))


@law(Semimodule, "scaling by one is the identity")
def _(M: Semimodule, u: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.scale(u, M.semiring.one), u)


@law(Semimodule, "scaling distributes over vectors")
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.scale(M.add(u, v), a), M.add(M.scale(u, a), M.scale(v, a)))


@law(Semimodule, "scaling distributes over scalars")
def _(M: Semimodule, u: Any, a: Any, b: Any) -> Iterator[Claim]:
    total = M.semiring.scalar_add(a, b)
    yield _that(M).equal(M.scale(u, total), M.add(M.scale(u, a), M.scale(u, b)))


@law(Semimodule, "zero annihilates in scaling")
def _(M: Semimodule, u: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).equal(M.scale(u, M.semiring.zero), M.zero)
    yield _that(M).equal(M.scale(M.zero, a), M.zero)


@law(Semimodule, "Galois connection of the residual", partial=True)
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).at_most(M.scale(u, M.residual(u, v)), v)
    yield Claims.on_scalars(M.semiring).at_most(a, M.residual(u, M.add(M.scale(u, a), v)))


@law(Semimodule, "Galois connection of the scale residual", partial=True)
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).at_most(M.scale(M.scale_residual(v, a), a), v)
    yield _that(M).at_most(u, M.scale_residual(M.add(M.scale(u, a), v), a))
