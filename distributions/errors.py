"""The error and the warning that bad input raises."""


class ModelError(ValueError):
    """Bad input: a model, a law, a rule, an option or a file. The message names the cause."""


class ModelWarning(UserWarning):
    """Input that was accepted, but may not mean what its author intended."""
