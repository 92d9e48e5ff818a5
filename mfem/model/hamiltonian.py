"""The Hamiltonian of a problem, and the control that attains it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from mfem._base import limits
from mfem._base.errors import InputError
from mfem.geometry.sets import Box, Floats, as_points, sample
from mfem.model import closed_form
from mfem.model.arithmetic import piecewise
from mfem.model.checks import Region, place
from mfem.model.codegen import vectorized
from mfem.model.deadline import within
from mfem.model.printing import formula_text
from mfem.model.search import FAR, search
from mfem.model.standard_form import standard_form
from mfem.model.statement import statement, writer
from mfem.model.symbols import Symbols
from mfem.model.terms import negated

if TYPE_CHECKING:
    from mfem.model.problem import Problem

_PROBES = 24


class Hamiltonian:
    """H(x, p), the supremum of l(x, u) + p.f(x, u) over the controls; the infimum for a cost.

    The controls keep to the constraints that depend on them. H leaves out any discount.

    Attributes:
        states, costates, controls: The symbols x, p and u.
        objective: l + p.f.
        expression: H in closed form, or `None` where it is maximized numerically.
        maximizer: The best control in closed form, one expression an axis, or `None`.
        note: A sentence that says why H is maximized numerically, or `None`.
    """

    def __init__(
        self, problem: "Problem", symbols: Symbols, given: sp.Expr | None, region: Region | None
    ) -> None:
        self.states, self.costates, self.controls = (
            symbols.states,
            symbols.costates,
            symbols.controls,
        )
        self._problem, self._definitions = problem, symbols.definitions
        self._variables = (*self.states, *self.costates, problem.elapsed)
        self._form = form = standard_form(problem)
        parts = sp.And.make_args(form.path_condition)
        self._admissible = sp.And(*(each for each in parts if each.has(*self.controls)))
        flows = (p * f for p, f in zip(self.costates, problem.dynamics, strict=True))
        self.objective: sp.Expr = sp.Add(problem.running, *flows)
        self.expression: sp.Expr | None = None
        self.maximizer: tuple[sp.Expr, ...] | None = None
        self.note: str | None = None
        if self._admissible == sp.true:
            self._derive()
        else:
            self.note = f"constraints bound the controls, so H is {problem.sense}imized numerically"
        if given is not None:
            self._check_given(given, self._probes(region))
            self.expression, self.note = given, None
        elif self.expression is None and not self._has_equality:
            self._check_bounded(self._probes(region))

    @property
    def _has_equality(self) -> bool:
        return any(h.has(*self.controls) for h in self._form.path_equalities)

    def _check_bounded(self, rows: Floats) -> None:
        """Find an unbounded H before any solve starts.

        Under constraints the costates may keep to a cone, as a price stays positive, so there it
        is enough that H is finite at some.
        """
        form, (_, controls, runaway) = self._form, self._maximized(rows)
        if runaway.all() or not (form.path or form.final or form.final_equalities):
            self._refuse_runaway(rows, controls, runaway)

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

    def __call__(self, x: ArrayLike, p: ArrayLike, elapsed: float = 0.0) -> Floats:
        """Evaluate H at states and costates of shape (k, n), `elapsed` after the start."""
        return self._at(self._rows(x, p, elapsed))

    def control(self, x: ArrayLike, p: ArrayLike, elapsed: float = 0.0) -> Floats:
        """Return a best control, of shape (k, m), at states and costates of shape (k, n)."""
        rows = self._rows(x, p, elapsed)
        return self._search(rows)[1] if self.maximizer is None else self._control(rows)

    def _at(self, rows: Floats) -> Floats:
        return self._search(rows)[0] if self.expression is None else self._value(rows)[..., 0]

    @cached_property
    def _value(self) -> Callable[..., Floats]:
        return vectorized([self.expression], self._variables)

    @cached_property
    def _control(self) -> Callable[..., Floats]:
        return vectorized(self.maximizer or (), self._variables)

    @cached_property
    def _gain(self) -> Callable[..., Floats]:
        if self._has_equality:
            raise InputError(
                "constraints: H cannot be evaluated under an equality on the controls; solve the "
                "equality for one control, and put that in definitions"
            )
        gain = piecewise((self._problem.sign * self.objective, self._admissible), (-sp.oo, sp.true))
        return vectorized([gain], self._variables + self.controls)

    def _rows(self, x: ArrayLike, p: ArrayLike, elapsed: float) -> Floats:
        states, costates = as_points(x, len(self.states)), as_points(p, len(self.states))
        try:
            states, costates = np.broadcast_arrays(states, costates)
        except ValueError:
            raise InputError(f"x has shape {states.shape}, but p has {costates.shape}") from None
        return np.concatenate([states, costates, np.full((*states.shape[:-1], 1), elapsed)], -1)

    def _search(self, rows: Floats) -> tuple[Floats, Floats]:
        flat, shape = rows.reshape(-1, rows.shape[-1]), rows.shape[:-1]
        values, controls, runaway = self._maximized(flat)
        self._refuse_runaway(flat, controls, runaway)
        values = self._problem.sign * values
        return values.reshape(shape), controls.reshape(*shape, len(self.controls))

    def _maximized(self, rows: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """The greatest gains, their controls, and the rows at which there is no greatest."""
        domain = self._problem.control_set or Box([[-np.inf, np.inf]] * len(self.controls))
        values, controls = search(lambda z, u: self._gain(z, u)[..., 0], rows, domain)
        runaway = values == np.inf
        if not domain.bounding_box.is_bounded:
            # A supremum that is only approached, as that of tanh(u), has settled long before.
            nearer = self._gain(rows, domain.project(controls / 2))[:, 0]
            with np.errstate(invalid="ignore"):
                runaway |= (np.abs(controls).max(axis=1) >= FAR) & (values - nearer > 1e-6)
        return values, controls, runaway

    def _refuse_runaway(self, rows: Floats, controls: Floats, runaway: NDArray[np.bool_]) -> None:
        if runaway.any():
            row = runaway.argmax()
            control = self.controls[np.abs(controls[row]).argmax()]
            raise self._unbounded(control, f" at {self._place(rows[row])}")

    def _probes(self, region: Region | None) -> Floats:
        """A few fixed states of the region, each with a costate of moderate size."""
        n, generator = len(self.states), np.random.default_rng(0)
        states = sample(region or Box([[-1, 1]] * n), 400)
        x = states[generator.integers(len(states), size=(2, _PROBES))].mean(axis=0)
        times = np.linspace(0, min(self._problem.horizon, 1e300), _PROBES)
        return np.column_stack([x, generator.normal(size=(_PROBES, n)), times])

    def _check_given(self, given: sp.Expr, rows: Floats) -> None:
        """Refuse a formula for H that contradicts the dynamics and the running reward."""
        expected = self._at(rows)
        values = vectorized([given], self._variables)(rows)[:, 0]
        wrong = ~np.isclose(values, expected, rtol=1e-2, atol=1e-3) & np.isfinite(expected)
        if wrong.any():
            row, kind = wrong.argmax(), "supremum" if self._problem.sign > 0 else "infimum"
            raise InputError(
                f"hamiltonian: the formula gives {values[row]:.6g} at {self._place(rows[row])}, "
                f"but the {kind} of running + p.dynamics there is {expected[row]:.6g}; "
                "correct it, or remove the key to have H derived"
            )

    def _place(self, row: Floats) -> str:
        return place(dict(zip(self._arguments, row, strict=False)))

    @property
    def _arguments(self) -> tuple[sp.Symbol, ...]:
        """The variables, with the time only if H depends on it."""
        is_timed = any(f.has(self._problem.elapsed) for f in (self.objective, self._admissible))
        return self._variables if is_timed else self._variables[:-1]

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
        """Write H and the best control, then the keys that go with them, as formulas or LaTeX."""
        write = writer(self._definitions, latex)
        head = f"H({', '.join(map(write, self._arguments))})"
        if self.expression is not None:
            lines = [f"{head} = {write(self.expression)}"]
        else:
            sense, over = self._problem.sense, ", ".join(map(write, self.controls))
            form = r"\{}_{{{}}} \left({}\right)" if latex else "{} over {} of {}"
            lines = [f"{head} = {form.format(sense, over, write(self.objective))}"]
        for control, best in zip(self.controls, self.maximizer or (), strict=False):
            star = f"{{{write(control)}}}^*" if latex else f"{write(control)}*"
            lines.append(f"{star} = {write(best)}")
        return "\n".join([*lines, *statement(self._problem, self._definitions, latex)])

    def __repr__(self) -> str:
        return self.describe()

    def _repr_latex_(self) -> str:
        return (
            r"$\begin{gathered}"
            + self.describe(latex=True).replace("\n", r"\\")
            + r"\end{gathered}$"
        )
