"""The global search: from many starts, for the samples on which one local search is unsafe."""
