"""Linear-quadratic problems, whose semigroup takes quadratic forms to quadratic forms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem.assembly.quadratics import evaluate_form, quadratic_form
from mfem.geometry.grid import Floats
from mfem.geometry.sets import as_points
from mfem.model.features import Feature, features
from mfem.model.problem import Problem

_MOST_SUBSTEPS = 10**5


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
    if features(problem) & ~Feature.THIN_REGION:
        return None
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
