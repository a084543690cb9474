"""The error that a user's additions to the gas model can cause. The command line imports it early."""


class ExtensionError(ValueError):
    """A user's extension, or their choice of Pyomo solver, cannot be honoured."""
