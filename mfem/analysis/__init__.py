"""The paper's error analysis, as objects to compute with."""
