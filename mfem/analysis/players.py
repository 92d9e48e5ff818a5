"""The finite element step as a zero-sum game between the tests and the elements."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from mfem import assembly
from mfem._base.errors import InputError
from mfem._base.progress import progress
from mfem.analysis.checks import require_finite_element
from mfem.geometry.grid import Floats
from mfem.solution import Solution
from mfem.spaces.kernels import Indices
from operators import argmax_product, argmin_residual


@dataclass(frozen=True, eq=False)
class Game:
    """Both players' best moves. Row s is for s + 1 steps to go, and column i for the element i.

    Elements and tests are numbered as their centers are. A move is -1 where the coefficient is
    infinite, and its payment is 0.

    Attributes:
        tests: The test j that the minimizing player picks.
        elements: The element k that the maximizing player answers with, where play goes on.
        payments: What the first then pays the second, K[j, k] - M[j, i].
        final: What it pays at each element when no step is left: the first coefficients.
    """

    tests: Indices
    elements: Indices
    payments: Floats
    final: Floats

    def play(self, element: int) -> list[tuple[int, int, float]]:
        """The test, the element and the payment of each round, from the horizon down."""
        if not isinstance(element, Integral) or not 0 <= element < len(self.final):
            raise InputError(f"element must be from 0 to {len(self.final) - 1}, not {element!r}")
        if self.elements[-1, element] < 0:
            raise InputError(f"element {element} has an infinite coefficient, and so no best move")
        rounds = []
        for step in reversed(range(len(self.tests))):
            test, payment = int(self.tests[step, element]), float(self.payments[step, element])
            element = int(self.elements[step, element])
            rounds.append((test, element, payment))
        return rounds


def game(solution: Solution) -> Game:
    """The game whose value at the element i is its coefficient, for the problem with rewards.

    One step is min over j of (max over k of K[j, k] + λ[k]) - M[j, i].
    """
    require_finite_element(solution, "the game")
    problem, d = solution.problem.maximizing, solution.discretization
    mass, stiffness = assembly.mass(problem, d), assembly.stiffness(problem, d)
    before = solution.coefficients[:-1]
    tests, elements = np.full((2, *before.shape), -1, dtype=np.intp)
    payments = np.zeros(before.shape)
    for step in progress(range(len(before)), "time steps"):
        products, answers = argmax_product(stiffness, before[step])
        after, picks = argmin_residual(mass, products)
        live = np.isfinite(after)
        tests[step, live], elements[step, live] = picks[live], answers[picks[live]]
        payments[step, live] = after[live] - before[step, elements[step, live]]
    return Game(tests, elements, payments, solution.coefficients[0])
