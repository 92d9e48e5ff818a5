"""Short trajectories: integrate them, and search for the best one from each of many states.

The compiled code works on batches of `LANES` states, one a column, so that it is vectorized
across states and is compiled once for every dimension. Only a problem's formulas are compiled anew.
"""
