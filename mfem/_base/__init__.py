"""Errors, messages, limits, the clock, progress and files: what every other part uses."""
