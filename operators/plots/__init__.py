"""Pictures of a matrix's graph, a span and a polynomial, each on a matplotlib axis."""
