"""NumPy arrays from those of other libraries."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of dlpack.h.
_CPU = 1
_UNSIGNED, _BFLOAT = 1, 4


class _Tensor(ctypes.Structure):
    """The start of a DLTensor, and so of a DLManagedTensor."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("device", ctypes.c_int32 * 2),
        ("axes", ctypes.c_int32),
        ("code", ctypes.c_uint8),
        ("bits", ctypes.c_uint8),
    )


_pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _BfloatBits:
    """Hands NumPy a tensor of bfloat16, which it does not know, as one of uint16."""

    def __init__(self, tensor: Any) -> None:
        self._capsule = tensor.__dlpack__()
        header = _Tensor.from_address(_pointer_in(self._capsule, b"dltensor"))
        if (header.code, header.bits) != (_BFLOAT, 16):
            raise TypeError(
                f"NumPy cannot take a tensor of {getattr(tensor, 'dtype', 'this type')}: convert it"
            )
        header.code = _UNSIGNED

    def __dlpack__(self, **_: object) -> Any:
        return self._capsule

    def __dlpack_device__(self) -> tuple[int, int]:
        return _CPU, 0


def is_tensor(value: object) -> bool:
    return hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray)


def array_of(given: Any) -> NDArray[Any]:
    """As np.asarray(), but also for tensors that have only DLPack, need gradients, or hold bfloat16."""
    if isinstance(given, list | tuple) and given and is_tensor(given[0]):
        return np.asarray([array_of(item) for item in given])
    if not is_tensor(given):
        return np.asarray(given)
    if hasattr(given, "detach") and hasattr(given, "cpu"):
        given = given.detach().cpu()
    if hasattr(given, "__array__"):
        try:
            return np.asarray(given)
        except (TypeError, RuntimeError):
            pass  # DLPack has more types.
    if given.__dlpack_device__()[0] != _CPU:
        raise TypeError("the tensor is on another device: move it to the CPU")
    try:
        return np.from_dlpack(given)
    except (BufferError, RuntimeError):
        bits = np.from_dlpack(_BfloatBits(given)).astype(np.uint32)
        bits <<= 16
        return bits.view(np.float32)


def library_of(value: object) -> str:
    """The package of its class or of a base, found without importing any."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((name for name in packages if name in {"pandas", "polars", "pyarrow"}), "")
