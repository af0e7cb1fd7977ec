"""The errors whose messages are written for users."""


class InputError(ValueError):
    """A spec, option, file or store that cannot be used as given. Commands exit with 2."""


class IncompleteError(RuntimeError):
    """Results are missing or damaged, and a rerun can supply them. Commands exit with 1."""
