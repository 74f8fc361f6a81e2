"""The exception that carries a message for the user."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is shown without a traceback."""
