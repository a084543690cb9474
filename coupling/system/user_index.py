"""An index of the user's own: a function of one year's hours, whose mean over years is estimated."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from coupling.methods import UsageError
from coupling.public import public
from gasnet.data.network import Floats


@public
class Index:
    """An index of your own, for the `indices` option of a sequential study.

    Its estimate is the mean, over years, of `of_year`. It gets an interval and can be a target.

    Args:
        name: Its key among the result's indices, such as "deep_loss_h". End it with its unit.
        of_year: A function of one year's hours, as a frame with the columns `load_mw`, `lost_mw` and
            `unserved_gas_nm3_h`. It returns a number of 0 or more, which must not fall as more is lost.
    """

    def __init__(self, name: str, of_year: Callable[[Any], float]) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]*", name)):
            raise UsageError(
                f"An index's name has only a-z, digits and _, as in 'deep_loss_h'; not {name!r}."
            )
        if not callable(of_year):
            raise UsageError(f"The index {name} needs a function of a year's hours, not {of_year!r}.")
        self.name, self.of_year = name, of_year

    def __repr__(self) -> str:
        return f"Index({self.name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Use cloudpickle, so that a lambda or a script's function can be sent to any worker."""
        import cloudpickle

        return _restored, (self.name, cloudpickle.dumps(self.of_year))


def _restored(name: str, pickled: bytes) -> Index:
    import cloudpickle

    return Index(name, cloudpickle.loads(pickled))


def index_key(index: Index) -> str:
    """The index's checkpoint key: a hash of its function, and of its source, which a pickle may omit."""
    digest = hashlib.sha256(index.__reduce__()[1][1])
    with suppress(OSError, TypeError):
        digest.update(inspect.getsource(index.of_year).encode())
    return f"{index.name} {digest.hexdigest()}"


def year_value(index: Index, load_mw: Floats, lost_mw: Floats, unserved_nm3_h: Floats) -> float:
    """The index in one year, from arrays by hour."""
    import pandas as pd

    value = index.of_year(
        pd.DataFrame({"load_mw": load_mw, "lost_mw": lost_mw, "unserved_gas_nm3_h": unserved_nm3_h})
    )
    if not (isinstance(value, Real | np.bool_) and isfinite(value) and value >= 0):
        raise UsageError(
            f"The index {index.name} must be one finite number of 0 or more in every year, even in one that "
            f"loses nothing or everything; it was {value!r}."
        )
    return float(value)
