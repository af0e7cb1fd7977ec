"""Life tests in the form that the global search needs, and the test of which samples need it."""
