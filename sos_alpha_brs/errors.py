"""The exceptions and the warning that the package raises."""


class Error(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(Error, ValueError):
    """An argument has a value that breaks a rule."""


class InputTypeError(Error, TypeError):
    """An argument has the wrong type."""


class TooLargeError(InputError):
    """A job would not fit in memory."""


class SolverError(Error):
    """A solver is unavailable, or found no solution."""


class CertificateError(Error):
    """A certificate does not prove what it claims."""


class FileError(InputError):
    """A saved file cannot be read or written."""


class LooseBoundWarning(UserWarning):
    """A bound is true, and looser than was asked for."""
