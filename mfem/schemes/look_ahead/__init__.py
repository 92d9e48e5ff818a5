"""The look-ahead scheme: point tests, and long steps along optimized trajectories."""
