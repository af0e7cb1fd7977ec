"""The compiled loops: generate samples, evaluate their likelihood, and fit them."""
