"""The frames of `sweep` and `contingencies`, which show a summary of whatever rows they hold."""

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from cases.showing.summary import Summary, as_html, as_text
from firmgas.documents import rows_of
from firmgas.views.report.words import counted, number, telling_indices
from firmgas.views.summaries.studies import framed, listing

_NOISE = 1e-3  # MW or Nm³/h


class _EqualToDataFrame(type):
    """Makes `pandas.testing`, which compares classes, treat a subclass as a plain `DataFrame`."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is pd.DataFrame

    def __hash__(cls) -> int:
        return hash(pd.DataFrame)


class _Summarised(pd.DataFrame, metaclass=_EqualToDataFrame):
    """A frame that displays as a summary, until the user changes its columns."""

    def _written(self, write: Callable[[Summary], str]) -> str | None:
        own = vars(self)
        if len(self) and list(self.columns) == own["_first_columns"]:
            # Its cells and attrs may have been edited to anything.
            with suppress(LookupError, TypeError, ValueError):
                return write(own["_summarise"](self))
        return None

    def __repr__(self) -> str:
        return self._written(as_text) or super().__repr__()

    def _repr_html_(self) -> str | None:
        return self._written(as_html) or super()._repr_html_()  # type: ignore[misc]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle as a plain frame, which opens where firmgas is not installed."""
        return operator.getitem, ([self.copy(deep=False)], 0)


def _with_summary(frame: pd.DataFrame, summarise: Callable[[pd.DataFrame], Summary]) -> pd.DataFrame:
    shown = _Summarised(frame)
    shown.attrs = frame.attrs
    vars(shown).update(_summarise=summarise, _first_columns=list(frame.columns))
    return shown


def _hint(frame: pd.DataFrame) -> str:
    return f"A pandas frame of {len(frame.columns)} columns: frame[:] shows it as pandas does."


def _sweep(frame: pd.DataFrame) -> Summary:
    rows = rows_of(frame)
    document: dict[Any, Any] = frame.attrs | {"variants": rows}
    paths = document["paths"]
    # A varied value is shown in full: 0.9999 must not become 1.
    cells = [row | {path: f"{row[path]:.10g}" for path in paths if type(row[path]) is float} for row in rows]
    keys = ["variant"] * (not paths or any(isinstance(row["variant"], str) for row in rows)) + paths
    indices = telling_indices(rows)
    first = [document.get("standard", {}).get("index"), "verdict", "eens_mwh"]
    keys += [key for key in first if key == "verdict" or key in indices] + indices
    shown = listing("", cells, {key: key for key in keys}, "frame[:]")
    return framed(document, "Sweep", [shown], _hint(frame))


def _contingencies(frame: pd.DataFrame) -> Summary:
    rows: list[dict[str, Any]] = [row | {"down": row["down"] or "(nothing)"} for row in rows_of(frame)]
    solved = [row for row in rows if row["gas_fired_mw"] is not None]
    intact, outages = solved[0], solved[1:]
    outages.sort(key=lambda row: (-round(row["unserved_gas_nm3_h"]), row["gas_fired_mw"]))
    cut = sum(row["gas_fired_mw"] < intact["gas_fired_mw"] - _NOISE for row in outages)
    shed = sum(row["unserved_gas_nm3_h"] > intact["unserved_gas_nm3_h"] + _NOISE for row in outages)
    if intact["down"] != "(nothing)":
        raise LookupError("the first row is not the intact network")
    lead = (
        f"With everything working, plants give {number(intact['gas_fired_mw'])} MW. Of "
        f"{counted(len(rows) - 1, 'outage')}, {cut} lower that, and {shed} shed more gas demand."
    )
    unsolved, unproven = len(rows) - len(solved), sum(not row["proven"] for row in solved)
    warnings = [f"No dispatch was found for {counted(unsolved, 'state')}."] * bool(unsolved)
    warnings += [f"The dispatch of {counted(unproven, 'state')} is not proven optimal."] * bool(unproven)
    columns = {key: key for key in ("down", "gas_fired_mw", "unserved_gas_nm3_h", "profit_per_h", "proven")}
    shown = listing("The intact network, then the worst outages", [intact, *outages], columns, "frame[:]")
    return Summary("Contingencies of the gas network", (), lead, warnings, [shown], _hint(frame))


def as_sweep(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, made to display as the summary of a sweep."""
    return _with_summary(frame, _sweep)


def as_contingencies(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, made to display as the summary of a list of contingencies."""
    return _with_summary(frame, _contingencies)
