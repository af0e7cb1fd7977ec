"""Read a store's results: where each cell stops, what is done, and what failed."""
