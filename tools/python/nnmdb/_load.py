"""Loads compiled and optional modules, and says what to install if that fails."""

import importlib
import importlib.util
from types import ModuleType

try:
    from nnmdb._core import version
except ImportError as error:
    from nnmdb_command import missing_libraries

    _spec = importlib.util.find_spec("nnmdb._core")
    if _spec and _spec.origin and (_message := missing_libraries(_spec.origin)):
        raise ImportError(f"nnmdb {_message}") from error
    raise

__all__ = ["optional", "version"]


def optional(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module}: pip install 'nnmdb[{extra}]'", name=module
        ) from error
