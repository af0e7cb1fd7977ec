"""The ways in which stress can act on a lifetime distribution, one to a file."""
