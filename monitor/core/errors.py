"""The exceptions that reach users as a message instead of a traceback."""


class InputError(ValueError):
    """Bad usage, configuration or data. The message names the place and the cause."""


class Failure(Exception):
    """Something outside the program stops it. The message says what, and what to do."""
