"""The two kinds of failure that are reported without a traceback."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the file, the field and the cause."""


class RunError(RuntimeError):
    """The input is sound but the work could not be finished. Finished samples are kept."""
