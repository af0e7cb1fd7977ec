"""Local maximisers. Each works on a block of problems at once, with any number of parameters."""
