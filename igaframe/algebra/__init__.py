"""Linear systems: what a solver is given, and the sparse Cholesky factorisation."""
