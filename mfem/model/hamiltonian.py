"""The Hamiltonian of a problem, and the control that attains it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mfem._base import limits
from mfem._base.errors import InputError
from mfem.geometry.sets import Ball, Box, Floats, as_points, sample
from mfem.model import closed_form
from mfem.model.checks import place
from mfem.model.codegen import vectorized
from mfem.model.deadline import within
from mfem.model.printing import formula_text, latex_text
from mfem.model.search import FAR, search
from mfem.model.terms import negated

if TYPE_CHECKING:
    from mfem.model.problem import Problem

_PROBES = 24


class Hamiltonian:
    """H(x, p), the supremum of l(x, u) + p.f(x, u) over the controls; the infimum for a cost.

    Attributes:
        states, costates, controls: The symbols x, p and u.
        objective: l + p.f.
        expression: H in closed form, or `None` where it is maximized numerically.
        maximizer: The best control in closed form, one expression an axis, or `None`.
        note: A sentence that says why H is maximized numerically, or `None`.
    """

    def __init__(
        self,
        problem: "Problem",
        costates: tuple[sp.Symbol, ...],
        given: sp.Expr | None,
        region: Box | Ball | None,
    ) -> None:
        self.states, self.costates, self.controls = problem.states, costates, problem.controls
        flows = (p * f for p, f in zip(costates, problem.dynamics, strict=True))
        self.objective: sp.Expr = sp.Add(problem.running, *flows)
        self.expression: sp.Expr | None = None
        self.maximizer: tuple[sp.Expr, ...] | None = None
        self.note: str | None = None
        self._problem = problem
        self._derive()
        if given is not None:
            self._check_given(given, self._probes(region))
            self.expression, self.note = given, None
        elif self.expression is None:
            self._search(self._probes(region))  # finds an unbounded H before any solve starts

    def _derive(self) -> None:
        sign, domain = self._problem.sign, self._problem.control_set
        cause = "no closed form is known for H"
        try:
            best = within(
                limits.DERIVATION_SECONDS,
                lambda: closed_form.maximize(sign * self.objective, self.controls, domain),
            )
        except closed_form.Unbounded as error:
            raise self._unbounded(error.args[0]) from None
        except (TimeoutError, RecursionError):
            best, cause = None, "deriving H in closed form took too long"
        except (TypeError, ValueError):  # sympy met an undefined value, such as min(1/u, 1) at 0
            best = None
        if best is None or best.value.has(sp.zoo, sp.nan, sp.I):
            self.note = (
                f"{cause}, so it is {self._problem.sense}imized numerically over the controls"
            )
        else:
            self.expression = best.value if sign > 0 else negated(best.value)
            self.maximizer = best.point

    def __call__(self, x: ArrayLike, p: ArrayLike) -> Floats:
        """Evaluate H at states and costates of shape (k, n)."""
        rows = self._rows(x, p)
        return self._search(rows)[0] if self.expression is None else self._value(rows)[..., 0]

    def control(self, x: ArrayLike, p: ArrayLike) -> Floats:
        """Return a best control, of shape (k, m), at states and costates of shape (k, n)."""
        rows = self._rows(x, p)
        return self._search(rows)[1] if self.maximizer is None else self._control(rows)

    @cached_property
    def _value(self) -> Callable[..., Floats]:
        return vectorized([self.expression], self.states + self.costates)

    @cached_property
    def _control(self) -> Callable[..., Floats]:
        return vectorized(self.maximizer or (), self.states + self.costates)

    @cached_property
    def _gain(self) -> Callable[..., Floats]:
        symbols = self.states + self.costates + self.controls
        return vectorized([self._problem.sign * self.objective], symbols)

    def _rows(self, x: ArrayLike, p: ArrayLike) -> Floats:
        states, costates = as_points(x, len(self.states)), as_points(p, len(self.states))
        try:
            return np.concatenate(np.broadcast_arrays(states, costates), axis=-1)
        except ValueError:
            raise InputError(f"x has shape {states.shape}, but p has {costates.shape}") from None

    def _search(self, rows: Floats) -> tuple[Floats, Floats]:
        domain = self._problem.control_set or Box([[-np.inf, np.inf]] * len(self.controls))
        flat, shape = rows.reshape(-1, rows.shape[-1]), rows.shape[:-1]
        values, controls = search(lambda z, u: self._gain(z, u)[..., 0], flat, domain)
        runaway = values == np.inf
        if not domain.bounding_box.is_bounded:
            # A supremum that is only approached, as that of tanh(u), has settled long before.
            nearer = self._gain(flat, domain.project(controls / 2))[:, 0]
            with np.errstate(invalid="ignore"):
                runaway |= (np.abs(controls).max(axis=1) >= FAR) & (values - nearer > 1e-6)
        if runaway.any():
            row = runaway.argmax()
            control = self.controls[np.abs(controls[row]).argmax()]
            raise self._unbounded(control, f" at {self._place(flat[row])}")
        return self._problem.sign * values.reshape(shape), controls.reshape(
            *shape, len(self.controls)
        )

    def _probes(self, region: Box | Ball | None) -> Floats:
        """A few fixed states of the region, each with a costate of moderate size."""
        n, generator = len(self.states), np.random.default_rng(0)
        states = sample(region or Box([[-1, 1]] * n), 400)
        x = states[generator.integers(len(states), size=(2, _PROBES))].mean(axis=0)
        return np.hstack([x, generator.normal(size=(_PROBES, n))])

    def _check_given(self, given: sp.Expr, rows: Floats) -> None:
        """Refuse a formula for H that contradicts the dynamics and the running reward."""
        expected = self(*np.hsplit(rows, 2))
        values = vectorized([given], self.states + self.costates)(rows)[:, 0]
        wrong = ~np.isclose(values, expected, rtol=1e-2, atol=1e-3) & np.isfinite(expected)
        if wrong.any():
            row, kind = wrong.argmax(), "supremum" if self._problem.sign > 0 else "infimum"
            raise InputError(
                f"hamiltonian: the formula gives {values[row]:.6g} at {self._place(rows[row])}, "
                f"but the {kind} of running + p.dynamics there is {expected[row]:.6g}; "
                "correct it, or remove the key to have H derived"
            )

    def _place(self, row: Floats) -> str:
        return place(dict(zip(self.states + self.costates, row, strict=True)))

    def _unbounded(self, control: sp.Symbol, where: str = "") -> InputError:
        penalty = f"{'-' if self._problem.sign > 0 else '+'}{formula_text(control)}^2"
        return InputError(
            f"the Hamiltonian is unbounded{where}: a larger control {control.name} is always "
            f"better; bound it with control_set, or give running a term such as {penalty} "
            f'(sense is "{self._problem.sense}")'
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._problem, "hamiltonian")

    def describe(self, latex: bool = False) -> str:
        """Write H and the best control, one equation a line, as formulas or as LaTeX."""
        write: Callable[[sp.Basic], str] = latex_text if latex else formula_text
        head = f"H({', '.join(map(write, self.states + self.costates))})"
        if self.expression is not None:
            lines = [f"{head} = {write(self.expression)}"]
        else:
            sense, over = self._problem.sense, ", ".join(map(write, self.controls))
            form = r"\{}_{{{}}} \left({}\right)" if latex else "{} over {} of {}"
            lines = [f"{head} = {form.format(sense, over, write(self.objective))}"]
        for control, best in zip(self.controls, self.maximizer or (), strict=False):
            star = f"{{{write(control)}}}^*" if latex else f"{write(control)}*"
            lines.append(f"{star} = {write(best)}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.describe()

    def _repr_latex_(self) -> str:
        return (
            r"$\begin{gathered}"
            + self.describe(latex=True).replace("\n", r"\\")
            + r"\end{gathered}$"
        )
