"""Policies as elements: a max-plus combination of the rewards of feedback policies."""
