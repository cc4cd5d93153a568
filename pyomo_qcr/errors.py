"""The one exception that the package raises."""


class QCRError(ValueError):
    """A refusal. The message names the cause and the remedy, and the model is as it was."""
