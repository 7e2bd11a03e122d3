"""The one family of exceptions that users see."""


class MultiscaleError(Exception):
    """A problem whose message names the cause and the mend."""


class InputError(MultiscaleError, ValueError):
    """The data or the settings cannot give a meaningful result."""


class TooLargeError(MultiscaleError):
    """The job would need more memory than the limit allows."""


class MissingLibraryError(MultiscaleError, ImportError):
    """A Python library that the job needs is not installed."""


class CancelledError(MultiscaleError):
    """Raised by a progress callback to stop the work."""
