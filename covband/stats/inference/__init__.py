"""From terms to bands and p-values: the one band engine, the tests built on it, and the paper's method."""
