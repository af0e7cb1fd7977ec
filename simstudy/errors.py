"""The errors whose messages are written for users."""


class InputError(ValueError):
    """A spec, option, file or store that cannot be used as given.

    The message names the cause and the remedy. Commands exit with 2.

    Examples
    --------
    >>> import simstudy
    >>> try:
    ...     simstudy.Study(replications=0)
    ... except simstudy.InputError as error:
    ...     print(error)
    replications = 0: it must be a whole number from 1 to the limit of 10,000,000.
    """


class IncompleteError(RuntimeError):
    """Results are missing or damaged, and running the study into its store again can supply them.

    Commands exit with 1.

    Examples
    --------
    >>> import simstudy
    >>> def run_with_one_retry(study, store):
    ...     try:
    ...         return simstudy.run(study, store)
    ...     except simstudy.IncompleteError:
    ...         return simstudy.run(study, store)  # which computes only what is lacking
    """
