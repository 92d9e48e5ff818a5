"""The control problem: its sets, its formulas, its file and its Hamiltonian."""
