"""The laws of semimodules."""

from collections.abc import Iterator
from typing import Any

from semirings.laws import rounding
from semirings.laws.coverage import Operation, enumerated
from semirings.laws.drawing import source_of, survey, variable
from semirings.laws.semiring_laws import semiring_setting
from semirings.laws.statements import Claim, Claims, Setting, Source, detached, law, setting_of
from semirings.ordered import IdempotentSemiring
from semirings.semimodules import Semimodule


def _that(M: Semimodule) -> Claims:
    return Claims(M.add, M.equal)


@setting_of.register
def _setting(M: Semimodule, elements: Source) -> Setting:
    corners = [M.zero, *([M.top] if hasattr(M, "top") else [])]
    source = source_of(M, elements)
    vector = variable(M, source, corners, M.vector)
    scalar = semiring_setting(M.semiring, None).variables["a"]
    values, is_all = survey(vector, source, M.vector) if scalar.finite else ([], False)
    if is_all:
        operations = [
            Operation("{} ⊕ {}", M.add, (values, values)),
            Operation("{} ⊗ {}", M.scale, (values, scalar.corners)),
            Operation("{} / {}", M.scale_residual, (values, scalar.corners)),
        ]
        vector = enumerated(vector, values, operations, M.equal)
    return Setting(M.semiring, dict.fromkeys("uvw", vector) | dict.fromkeys("abc", scalar))


@law(Semimodule, "operations leave their vectors unchanged")
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    first, second = detached(u), detached(v)
    M.add(first, second)
    M.scale(first, a)
    yield from map(_that(M).equal, (first, second), (u, v))


@law(Semimodule, "results are vectors")
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    if not rounding.near_float_limits([u, v, a]):
        for result in (M.zero, M.add(u, v), M.scale(u, a)):
            yield _that(M).equal(result, M.vector(result))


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


@law(Semimodule, "the order of vectors is that of addition")
def _(M: Semimodule, u: Any, v: Any) -> Iterator[Claim]:
    if isinstance(M.semiring, IdempotentSemiring):
        yield Claims(max).equal(M.leq(u, v), M.equal(M.add(u, v), v))
        if hasattr(M, "top"):
            yield _that(M).at_most(u, M.top)


@law(Semimodule, "a declared meet is the greatest lower bound", partial=True)
def _(M: Semimodule, u: Any, v: Any, w: Any) -> Iterator[Claim]:
    if meet := getattr(M, "meet", None):
        yield _that(M).at_most(meet(u, v), u)
        yield _that(M).at_most(meet(u, v), v)
        yield _that(M).at_most(w, meet(M.add(u, w), M.add(v, w)))


@law(Semimodule, "residuals are scalars and vectors", partial=True)
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    if not rounding.near_float_limits([u, v, a]):
        scalar = M.residual(u, v)
        yield Claims.on_scalars(M.semiring).equal(scalar, M.semiring.scalar(scalar))
        yield _that(M).equal(M.scale_residual(v, a), M.vector(M.scale_residual(v, a)))


@law(Semimodule, "Galois connection of the residual", partial=True)
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).at_most(M.scale(u, M.residual(u, v)), v)
    yield Claims.on_scalars(M.semiring).at_most(a, M.residual(u, M.add(M.scale(u, a), v)))


@law(Semimodule, "Galois connection of the scale residual", partial=True)
def _(M: Semimodule, u: Any, v: Any, a: Any) -> Iterator[Claim]:
    yield _that(M).at_most(M.scale(M.scale_residual(v, a), a), v)
    yield _that(M).at_most(u, M.scale_residual(M.add(M.scale(u, a), v), a))
