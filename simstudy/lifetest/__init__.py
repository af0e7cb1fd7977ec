"""Life tests: distributions, stress plans, censoring, and the models composed of them."""
