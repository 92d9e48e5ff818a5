"""Linear-quadratic problems, whose semigroup takes quadratic forms to quadratic forms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mfem.errors import InputError
from mfem.grid import Floats
from mfem.model.problem import Problem
from mfem.model.sets import as_points

_MOST_SUBSTEPS = 10**5


@lru_cache(maxsize=64)
def quadratic_form(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> Floats | None:
    """The symmetric Q with expression = (s, 1).Q (s, 1) / 2, if it is a quadratic in the symbols."""
    if _degree(expression) > 2:
        return None
    form = np.zeros((len(symbols) + 1,) * 2)
    for powers, coefficient in sp.Poly(expression, *symbols).terms():
        i, j = np.repeat(np.arange(len(form)), [*powers, 2 - sum(powers)])
        form[i, j] += float(coefficient)
    return form + form.T if np.isfinite(form).all() else None


def _degree(expression: sp.Expr) -> float:
    """The degree as written, found without expanding anything."""
    if expression.is_Symbol or not expression.free_symbols:
        return float(expression.is_Symbol)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * _degree(expression.base)
    if expression.is_Add:
        return max(map(_degree, expression.args))
    return sum(map(_degree, expression.args)) if expression.is_Mul else math.inf


@dataclass(frozen=True)
class Riccati:
    """P' = Q + A^T P + P A + P R P, which moves the function s.P s / 2 as the semigroup does."""

    Q: Floats
    A: Floats
    R: Floats

    @classmethod
    def of(cls, hamiltonian: Floats, placement: Floats) -> Self:
        """From H's form in (x, p, 1), and the matrix that gives (x, 1) from the vector s.

        The first entries of s move as x does, and the others are constants.
        """
        n, size = len(hamiltonian) // 2, placement.shape[1]
        state, costate = [*range(n), 2 * n], list(range(n, 2 * n))
        moving = np.eye(size, n)
        return cls(
            placement.T @ hamiltonian[np.ix_(state, state)] @ placement,
            moving @ hamiltonian[np.ix_(costate, state)] @ placement,
            moving @ hamiltonian[np.ix_(costate, costate)] @ moving.T,
        )

    def rate(self, P: Floats) -> Floats:
        return self.Q + self.A.T @ P + P @ self.A + P @ self.R @ P

    def flow(self, P: Floats, time: float) -> Floats:
        """P after a time, by the exponential of the Hamiltonian matrix."""
        from scipy.linalg import expm

        size, generator = len(P), np.block([[-self.A, -self.R], [self.Q, self.A.T]])
        # Short pieces keep the exponential well conditioned, and cannot step over a blow-up.
        speed = np.abs(np.linalg.eigvals(generator)).max()
        pieces = min(math.ceil(4 * time * speed) + 1, _MOST_SUBSTEPS)
        exponential = expm(generator * (time / pieces))
        for _ in range(pieces):
            X, Y = np.vsplit(exponential @ np.vstack([np.eye(size), P]), 2)
            if (np.linalg.eigvals(X).real <= 0).any():
                raise InputError(
                    f"the value of this linear-quadratic problem is infinite within a time of "
                    f"{time:g}: take a shorter one, or bound the controls"
                )
            P = np.linalg.solve(X.T, Y.T)
            P = (P + P.T) / 2
        return P


def riccati_value(problem: Problem) -> Callable[[ArrayLike, float], Floats] | None:
    """v(points, t) in the problem's own sign, if it is linear-quadratic on all of R^n."""
    rewards, n = problem.maximizing, len(problem.states)
    hamiltonian = rewards.hamiltonian
    if problem.state_space is not None or problem.periodic or hamiltonian.expression is None:
        return None
    form = quadratic_form(hamiltonian.expression, hamiltonian.states + hamiltonian.costates)
    terminal = quadratic_form(rewards.terminal, rewards.states)
    if form is None or terminal is None:
        return None
    equation = Riccati.of(form, np.eye(n + 1))

    def value(points: ArrayLike, t: float) -> Floats:
        return problem.sign * evaluate_form(equation.flow(terminal, t), [as_points(points, n)])

    return value


def evaluate_form(form: Floats, blocks: Sequence[Floats]) -> Floats:
    """(s, 1).form (s, 1) / 2, where s is the blocks' coordinates. Zero terms cost nothing."""
    s = [block[..., k] for block in blocks for k in range(block.shape[-1])]
    weights = np.triu(form) - np.diag(np.diag(form)) / 2
    total = weights[-1, -1] + 0 * s[0] if not weights[:-1].any() else weights[-1, -1]
    for i, coordinate in enumerate(s):
        if weights[i, i]:
            total = total + weights[i, i] * coordinate**2
        others = [weights[i, j] * s[j] for j in range(i + 1, len(s)) if weights[i, j]]
        if others or weights[i, -1]:
            total = total + coordinate * sum(others, start=weights[i, -1])
    return total
