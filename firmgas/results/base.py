"""What all results share. Each is an immutable view of one record of `firmgas.documents`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar, cast

from cases.errors import suggest
from cases.showing.blocks import Report
from cases.showing.shown import Shown
from coupling.estimate import Estimate
from firmgas.documents import frame_of, plain, standards_of
from firmgas.documents.caveats import with_warning_kinds
from firmgas.documents.common import Indices, Provenance, StandardRecord
from firmgas.documents.studies import Outline, StudyRecord
from firmgas.errors import SaveError
from firmgas.results import storage
from firmgas.results.figures import Figures
from firmgas.results.writing import write_files
from firmgas.views.units import in_units

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

Record = TypeVar("Record")
Saved = TypeVar("Saved", bound=StudyRecord)


def estimates(indices: Indices) -> Mapping[str, Estimate]:
    """Convert stored estimates, by name, to `Estimate` objects."""
    return Figures({name: Estimate(**parts) for name, parts in indices.items()})


def with_estimates(entries: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    """A flat record with each stored estimate converted to an `Estimate`."""
    if entries is None:
        return None
    return Figures({k: Estimate(**v) if isinstance(v, dict) else v for k, v in plain(entries).items()})


class View(Shown, Generic[Record]):
    """The base of all results. They are immutable, and each table is returned as a fresh frame.

    `print` gives a summary, and so does a notebook.
    """

    __slots__ = ("_document",)
    _document: Record

    def __init__(self, document: Record) -> None:
        object.__setattr__(self, "_document", plain(document))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a result is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._document,)

    def __eq__(self, other: object) -> bool:
        return self._document == other._document if isinstance(other, View) else NotImplemented

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return plain(self._document)


class PagedView(View[Record]):
    """A view whose report has plots, and can be written as a page."""

    __slots__ = ()

    @property
    def plot_names(self) -> tuple[str, ...]:
        """The names of the plots that `plot` can draw."""
        from firmgas.views.page import plots_of

        return tuple(plots_of(self._report()))

    def plot(self, name: str) -> Figure:
        """One plot of the report, as a Plotly figure.

        Args:
            name: One of `plot_names`.
        """
        from firmgas.views.page import figure_named

        return figure_named(self._report(), name)

    def report(self, path: str | Path) -> Path:
        """Write the report: one HTML file that opens offline.

        Args:
            path: The file, such as report.html. An earlier one is replaced.

        Returns:
            The path.
        """
        from firmgas.views.page import as_page

        if Path(path).exists() and not Path(path).is_file():
            raise SaveError(f"{path} is not a file. Give the report's own name, such as report.html.")
        file = Path(path).resolve()
        write_files(file.parent, {file.name: as_page(self._report()).encode()}, [file.name] * file.is_file())
        return Path(path)


class StoredResult(PagedView[Saved]):
    """The base of the results that can be saved, loaded and written as a report."""

    __slots__ = ()

    def __init__(self, document: Saved) -> None:
        storage.refuse_newer(document.get("format"), "The pickled result")
        super().__init__(with_warning_kinds(document))

    def _report(self) -> Report:
        from firmgas.views.studies import study_report

        return study_report(self._document)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings to read before using the figures."""
        outline: Outline = self._document
        return tuple(outline.get("warnings", ()))

    @property
    def provenance(self) -> dict[str, Any]:
        """The case's name and hash, the method, seed and options, and the versions of the software."""
        return plain({key: item for key, item in self._document.items() if key in Provenance.__annotations__})

    @property
    def summary(self) -> Mapping[str, Any]:
        """Draws or years, gas states, the probability proven and left out, and whether it is complete."""
        return MappingProxyType(plain(self._document["summary"]))

    def in_units(self, units: str) -> Self:
        """The same result, with its tables, plots and report in other units. All else stays in "si".

        Args:
            units: "si"; "us"; or "sm3", "gwh", "kwh", "therms" or "mmbtu", which change only flows and
                amounts of gas.
        """
        return type(self)(in_units(self._document, units))

    @property
    def standard(self) -> Mapping[str, Any] | None:
        """The target with the worst `verdict`: its `index`, `limit`, `estimate` and `firm_margin_mw`."""
        return with_estimates(cast(StandardRecord | None, self._document.get("standard")))

    @property
    def standards(self) -> tuple[Mapping[str, Any], ...]:
        """Every target, in the order given, each with the keys of `standard`."""
        return tuple(filter(None, map(with_estimates, standards_of(self._document))))

    @property
    def precision(self) -> Mapping[str, Any]:
        """Why the main index's interval is as wide as it is, and which option would narrow it."""
        return MappingProxyType(plain(self._document.get("precision", {})))

    @property
    def table_names(self) -> tuple[str, ...]:
        """The names of the tables that `table` can return."""
        return tuple(storage.tables_of(self._document))

    def table(self, name: str) -> pd.DataFrame:
        """One table as a frame. An estimate X is four columns: X, X_std_error, X_low and X_high.

        Args:
            name: One of `table_names`.
        """
        tables = storage.tables_of(self._document)
        if name not in tables:
            raise KeyError(f"This result has no table {name!r}. {suggest(name, tables)}")
        return frame_of(tables[name])

    def save(self, folder: str | Path) -> Path:
        """Write the result as JSON, CSV, Parquet and an HTML report. If any file fails, none is written.

        Args:
            folder: Where to. Only an earlier result in it is replaced.

        Returns:
            The folder, which `load_result` reads.
        """
        return storage.save(self._document, Path(folder))
