r"""The stationary equation λ = M \ (K βλ ⊕ stops), and its solution for each kind of horizon."""

from dataclasses import dataclass

import numpy as np

from mfem._base.clock import alarm
from mfem.assembly.nodes import typical_spacing
from mfem.geometry.grid import Floats
from mfem.spaces.discretization import Discretization
from operators import LinearOperator, argmax_product, argmin_residual

_SOLVED = 0.02  # of the ripple: a smaller residual is lost in the scheme's own error
_MOST_POLICIES = 2000
_MOST_STEPS = 600
_DRIFTING = 20  # steps, after which one that moves all coefficients alike will do so for ever
_LINGERING = 1.5  # times the steps that it took to settle, to use up what was still to come


@dataclass(frozen=True)
class Game:
    """One step of a scheme. With no `mass` it is linear, and `stiffness` is the transition.

    Attributes:
        initial: The coefficients with no time to go.
        ripple: What the projections of one step may lose or gain between the centers.
        discount: β, the factor for one step. K already holds β times the elements.
        stops: For each test, what ending within the step collects.
        margins: For each test, negative if the value is infinite there.
    """

    stiffness: LinearOperator
    mass: LinearOperator | None
    initial: Floats
    ripple: float
    discount: float = 1.0
    stops: Floats | None = None
    margins: Floats | None = None

    def step(self, coefficients: Floats) -> Floats:
        tested = self.stiffness @ (self.discount * coefficients)
        tested = tested if self.stops is None else np.maximum(tested, self.stops)
        return tested if self.mass is None else self.mass.residual(tested)


@dataclass(frozen=True)
class FixedPoint:
    """Coefficients that a step raises by `gain`, and how many steps or policies found them."""

    coefficients: Floats
    gain: float
    iterations: int
    is_settled: bool = True


def ripple(d: Discretization) -> float:
    """How far an element falls between its center and the middle of a cell."""
    half = np.nan_to_num(typical_spacing(d.elements.centers)) / 2
    return float(-d.elements.profile(half))


def discounted(game: Game) -> FixedPoint:
    """Hoffman and Karp's policy iteration, whose work hardly depends on the discount.

    The maximizer fixes a control and an element for each test. The minimizer's best reply, a test
    for each element, is then a problem for one player. The values rise from round to round.
    """
    coefficients, check_time = game.initial, alarm()
    for iteration in range(1, _MOST_POLICIES):
        check_time()
        tested, heads = argmax_product(game.stiffness, game.discount * coefficients)
        factors = np.full(len(tested), game.discount)
        if game.stops is not None:
            factors[game.stops >= tested] = 0.0
            tested = np.maximum(tested, game.stops)
        stepped = tested if game.mass is None else game.mass.residual(tested)
        if not np.isfinite(stepped).all() or _is_near(stepped, coefficients, game):
            return FixedPoint(stepped, 0.0, iteration)
        coefficients = _best_reply(
            game, tested - factors * coefficients[heads], factors, heads, coefficients
        )
    return FixedPoint(coefficients, 0.0, _MOST_POLICIES, is_settled=False)


def _best_reply(
    game: Game, rewards: Floats, factors: Floats, heads: np.ndarray, coefficients: Floats
) -> Floats:
    """Howard's iteration for the minimizer, when test i leads to the element heads[i]."""
    if game.mass is None:
        return _followed(rewards, factors, heads)
    for iteration in range(_MOST_POLICIES):
        stepped, tests = argmin_residual(game.mass, rewards + factors * coefficients[heads])
        if iteration and _is_near(stepped, coefficients, game, share=0.1):
            break
        payments = stepped - factors[tests] * coefficients[heads[tests]]
        coefficients = _followed(payments, factors[tests], heads[tests])
    return coefficients


def _followed(rewards: Floats, factors: Floats, heads: np.ndarray) -> Floats:
    """The solution of x = rewards + factors x[heads], by doubling the number of steps."""
    while factors.max() > np.finfo(float).eps:
        rewards = rewards + factors * rewards[heads]
        factors, heads = factors * factors[heads], heads[heads]
    return rewards


def _is_near(new: Floats, old: Floats, game: Game, share: float = 1.0) -> bool:
    rounding = 64 * np.finfo(float).eps * np.abs(old).max()
    return bool(np.abs(new - old).max() <= share * _SOLVED * game.ripple + rounding)


def limit(game: Game, gain: float = 0.0) -> FixedPoint:
    """Where the steps lead from the first coefficients, once their gain is taken off.

    No eigenvector says that: the terminal reward decides how much of each is in the limit. Steps
    are nonexpansive, so once one changes little, every later one does.
    """
    coefficients, last, check_time = game.initial, _MOST_STEPS, alarm()
    change, count = np.zeros(1), 0
    while count < last:
        check_time()
        before, coefficients, count = coefficients, game.step(coefficients) - gain, count + 1
        with np.errstate(invalid="ignore"):
            change = np.where(before == coefficients, 0.0, coefficients - before)
        if not change.any() or (count > _DRIFTING and np.ptp(change) < 0.01 * abs(change[0])):
            break
        if np.abs(change).max() <= game.ripple:
            last = min(last, int(_LINGERING * count) + 2)
    if np.abs(change).max() <= game.ripple:
        return FixedPoint(coefficients, gain, count)
    return FixedPoint(coefficients, gain + max(change.min(), 0.0), count, is_settled=False)
