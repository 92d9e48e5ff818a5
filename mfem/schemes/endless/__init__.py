"""Endless horizons for the paper's schemes, whose coefficients are then a fixed point of a step."""
