"""What the library raises. A call that raises has changed nothing."""


class Error(Exception):
    """The base of them all. Each is also the built-in exception that one would expect."""

    row: int | None = None
    """The row at fault, counted from 0 within the rows that were passed."""


class InvalidArgumentError(Error, ValueError):
    """A vector, a filter or an option that the database cannot take."""


class DatabaseNotFoundError(Error, FileNotFoundError):
    """There is no database at the path."""


class IdNotFoundError(Error, KeyError):
    """No row has the id."""

    def __str__(self) -> str:
        return str(self.args[0])


class NotADatabaseError(Error, OSError):
    """The path exists and holds something else."""


class IncompatibleError(Error, ValueError):
    """Unlike settings, or a newer format version."""


class ConflictError(Error, ValueError):
    """Both sides of a merge hold the same id."""


class CorruptError(Error, OSError):
    """A damaged, truncated or missing file."""


class StorageError(Error, OSError):
    """The operating system refused a read or a write."""


class NoSpaceError(StorageError):
    """The disk is full, or would be."""


class BudgetError(Error, MemoryError):
    """The memory budget is too small for the work."""


class TimedOutError(Error, TimeoutError):
    """Another writer or merge kept the call waiting for longer than the `timeout` of open()."""


# In the order of nnmdb::ErrorKind.
_CLASSES: tuple[type[Error], ...] = (
    InvalidArgumentError,
    DatabaseNotFoundError,
    NotADatabaseError,
    IncompatibleError,
    ConflictError,
    CorruptError,
    StorageError,
    NoSpaceError,
    BudgetError,
    Error,
    TimedOutError,
)


def _in_row(kind: type[Error], cause: str, row: int | None) -> Error:
    error = kind(cause if row is None else f"row {row}: {cause}")
    error.row = row
    return error


def _from_library(kind: int, cause: str, row: int | None) -> Error:
    return _in_row(_CLASSES[kind], cause, row)


def _shifted(error: Error, rows: int) -> Error:
    """The error of a part that starts after so many rows, as one of the whole."""
    if error.row is None:
        return error
    return _in_row(type(error), str(error).partition(": ")[2], rows + error.row)
