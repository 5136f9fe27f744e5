"""The two exceptions that the package raises on purpose."""


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message names the cause and the way out."""


class Cancelled(Exception):
    """The `cancel` callback asked for the run to stop."""
