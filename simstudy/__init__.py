"""Monte Carlo simulation studies of accelerated life tests."""
