"""How each kind of space is searched. Loaded late, since some moves need SciPy and Numba."""
