"""The error that a user is meant to read."""


class InputError(Exception):
    """The input cannot give a result. The message names the cause and the remedy; exit status 1."""
