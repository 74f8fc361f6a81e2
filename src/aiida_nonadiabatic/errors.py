"""The exceptions that carry a message for the user."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is shown without a traceback."""


class NotInstalled(InputError):
    """A profile, code or pseudopotential is missing, or there are several to choose from."""
