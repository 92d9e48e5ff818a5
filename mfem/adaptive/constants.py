"""The constants that steer the refinement of the look-ahead scheme.

They decide how many levels a solve takes. Only those of the first group bear on what it claims.
"""

# The estimate.
SAFETY = 1.4
"""Covers the points between the probes, and what the simulated runs leave to be gained."""
KINK_SAFETY = 1.25
"""Less, since the error on a kink is measured where it is greatest."""
EDGE_BAND = 0.02
"""The estimate leaves out states this near an infeasible one, as a share of the region's width."""
DISPUTED = 0.004
"""The share of probes whose feasibility may stay in doubt: some always lie on that boundary."""
DEFAULT_SHARE = 0.01
"""Of the value's range, the tolerance if none is given: a picture shows no smaller error."""

# The share of the aim that each source of error may take before it is refined. They add up to
# more than 1, since the sources seldom peak at one state.
TIME_SHARE = 0.55
SPACE_SHARE = 0.55
SEARCH_SHARE = 0.4
INTEGRATION_SHARE = 0.2  # the least, as it is of fourth order and so the cheapest to remove

# From one level to the next.
TIME_GOAL = 0.35
"""The share of the aim that a new time step is chosen for: low enough to need no second change."""
TIME_ORDER = 2.5
"""Of the error in dt: 2 where a control switches, and more where it is smooth."""
STEPS_GROWTH = (1.3, 2.0)
"""The least is worth a level. Past the most, the projections that it adds are hard to foresee."""
SMOOTH_EXPONENT, KINK_EXPONENT = 0.5, 0.9
"""dx goes as the error to this power: it is of second order, and of nearly first on a kink."""
MOST_REFINEMENT = {1: 6.0, 2: 3.0, 3: 2.2}
"""Of an axis, by the number of states, and 2 for more: about ten times the nodes."""
CHEAP_NODES = 6000
"""A solve on so few takes less time than its audit."""
CHEAP_SECONDS = 1.0
"""A solve whose `Cost` is greater gets a thorough audit at once, which then adds little."""

# The elements.
HEADROOM = 1.7
"""The elements' Hessian over the value's concavity. At 1, one element would touch everywhere."""
ALLOWANCE = 0.2
"""Second differences under this share of the error may be that error, so they are not followed."""

# When to stop.
PROGRESS = 0.8
"""A level gains if it brings the estimate under this share of the best so far."""
PATIENCE = 3
"""So many levels in a row may fail to gain. One is common, while the elements are refitted."""
OVERTIME = 0.1
"""A level that was expected to fit may pass the time limit by this share, rather than be lost."""
KEPT_MEMORY = 1.3
"""A level's memory, times this, leaves room for the best level so far."""
