"""Decorators and array types for loops that numba compiles."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

Records = NDArray[Any]
"""An array of records with named fields, one record for each node, pipe, column or the like."""

Function = TypeVar("Function", bound=Callable[..., Any])
# Without reference counting a call costs nanoseconds, but a kernel cannot allocate: callers pass work arrays.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as a part of each entry point."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined_kernel(function: Function) -> Function:
    """A kernel that is compiled only within its one caller.

    numba optimises each function together with all that it calls, so every layer above a large solver would
    otherwise compile that solver once more.
    """
    return cast(Function, njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache its machine code on disk."""
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


class _Digest(int):
    """Not a plain int: numba's quick look-up of types takes all plain default ints for the first that it met,
    and each call of every other entry point would then spend milliseconds on finding its code."""


def source_digest(*patterns: str) -> int:
    """A number that changes with the source files that match these patterns, from the packages' folder.

    numba renews a cached function only when that function's own file changes. An entry point that calls
    kernels in other files takes this number as a default argument, which makes it a part of the cache's key.
    """
    root = Path(__file__).parents[1]
    sources = b"".join(path.read_bytes() for pattern in patterns for path in sorted(root.glob(pattern)))
    return _Digest(hashlib.sha256(sources).hexdigest()[:15], 16)


def record_type(floats: str = "", integers: str = "", flags: str = "") -> np.dtype:
    """A record with the fields that these strings name, separated by spaces."""
    kinds = (floats, np.float64), (integers, np.int64), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


class _Reference(types.Type):
    """A named tuple that is passed by its address. Its fields are read as those of the tuple itself."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(
            f"{target.instance_class.__name__}&{hashlib.sha256(target.name.encode()).hexdigest()[:8]}"
        )

    def field(self, name: str) -> tuple[int, Any]:
        index = self.target.fields.index(name)
        own = self.target.types[index]
        return index, _Reference(own) if isinstance(own, types.BaseNamedTuple) else own


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own: _Reference) -> None:
        super().__init__(manager, own, manager.lookup(own.target).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, own: _Reference, name: str) -> Any:
        return own.field(name)[1] if name in own.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, own: _Reference, address: Any, name: str) -> Any:
    index, kind = own.field(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    return field if isinstance(kind, _Reference) else builder.load(field)


@intrinsic
def by_reference(typing_context: Any, arrays: Any) -> Any:
    """In an entry point: a named tuple of arrays in the form that kernels take it.

    numba passes a tuple as all the words of all its arrays, which for a model is hundreds in each call.
    Passing one address instead runs quicker and compiles several times sooner.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(arrays)(arrays), generate
