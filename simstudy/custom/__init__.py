"""A study of the user's own functions, as a model like any other."""
