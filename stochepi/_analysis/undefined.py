"""The error for a quantity that these parameters do not have."""


class UndefinedError(ValueError):
    """The quantity does not exist, or is not unique. The message says why."""
