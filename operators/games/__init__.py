"""Mean payoff games, and the two-sided systems that they decide."""
