"""The one exception that reaches users as a message instead of a traceback."""


class InputError(ValueError):
    """Bad usage, configuration or data. The message names the place and the cause."""
