"""hj_reachability (WENO5, RK3, float64) on a problem with a closed-form Hamiltonian."""

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp

jax.config.update("jax_enable_x64", True)


class _Dynamics(hj.Dynamics):
    """The peer has no running reward, so it is given the Hamiltonian and its slopes."""

    def __init__(self, problem):
        hamiltonian = problem.hamiltonian
        symbols = (problem.states, hamiltonian.costates)
        self._hamiltonian = sp.lambdify(symbols, hamiltonian.expression, "jax")
        self._rates = sp.lambdify((problem.states, problem.controls), list(problem.dynamics), "jax")
        self._maximizer = sp.lambdify(symbols, list(hamiltonian.maximizer), "jax")
        self._controls = problem.control_set and problem.control_set.bounding_box

    def __call__(self, state, control, disturbance, time):
        return jnp.array(self._rates(state, control))

    def optimal_control_and_disturbance(self, state, time, grad_value):
        return jnp.array(self._maximizer(state, grad_value)), None

    def hamiltonian(self, state, time, value, grad_value):
        return self._hamiltonian(state, grad_value)

    def partial_max_magnitudes(self, state, time, value, grad_value_box):
        if self._controls is None:
            extremes = [self._maximizer(state, p) for p in (grad_value_box.lo, grad_value_box.hi)]
        else:
            extremes = [self._controls.low, self._controls.high]
        speeds = jnp.abs(jnp.array([self._rates(state, u) for u in extremes]))
        return jnp.maximum(speeds.max(axis=0), 0.1)  # at zero it would take one step of length T


def peer_solver(problem, nodes, margin):
    """A function that solves the problem and returns the values at some points."""
    rewards, box = problem.maximizing, problem.region.bounding_box
    periodic = tuple(problem.periodic)
    room = np.array([0 if axis in periodic else margin for axis in range(box.dimension)])
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(box.low - room, box.high + room),
        (nodes,) * box.dimension,
        periodic_dims=periodic,
    )
    terminal = jnp.array(rewards.terminal_values(np.asarray(grid.states)))
    dynamics, settings = _Dynamics(rewards), hj.SolverSettings.with_accuracy("very_high")
    read = jax.jit(jax.vmap(grid.interpolate, (None, 0)))

    def solve(points):
        values = hj.step(
            settings, dynamics, grid, 0.0, terminal, -problem.horizon, progress_bar=False
        )
        return problem.sign * np.asarray(read(values, points))

    return solve
