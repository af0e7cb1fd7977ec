"""Posterior distributions of many samples at once, and what is estimated from them."""
