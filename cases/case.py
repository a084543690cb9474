"""`Case`, the public class that holds a gas network, a power system or both."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from cases.assembly import assembled, new_rows, section_keys
from cases.case_data import CaseData
from cases.content import Content
from cases.distributions import with_law
from cases.errors import CaseError, suggest
from cases.format.schema import FAILING_TABLES, SECTIONS, TABLES
from cases.pickling import restored, state_of
from cases.reading.table import empty_table
from cases.rules.outages import unit_counts
from cases.rules.timeline import hours_of
from cases.scenario_rows import at_argument, change_rows, outage_row
from cases.showing import hooks
from cases.showing.blocks import Report
from cases.showing.overview import case_report
from cases.showing.shown import Shown
from cases.variation import built, under, varied
from cases.writing.files import write_case
from coupling.methods import UsageError
from coupling.public import public

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@public
class Case(CaseData, Shown):
    """A gas network, a power system or both: immutable, picklable and always valid.

    Get one from `load_case`, `import_case`, `Case.empty` or `Case.from_frames`. `add`, `replace`, `vary`,
    `build` and `under` return a new case, or raise `CaseError` with every problem found. Two cases are equal
    if their fingerprints are.

    Each table is a property that returns a fresh pandas frame, with every column of the format and its
    defaults filled in. To change one, keep it in a variable, edit that, and pass it to `replace`. An edit
    with no variable, such as `case.pipes.loc[0, "length_km"] = 5`, changes only a discarded copy.
    `print` gives a summary, and so does a notebook.
    """

    __slots__ = ()

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("make a case with load_case, import_case, Case.empty or Case.from_frames")

    @classmethod
    def empty(cls, name: str = "Unnamed case", **settings: Any) -> Case:
        """A case with no rows, for `add` to fill.

        Args:
            name: The title of the case.
            **settings: `source`, `assumptions` and sections such as `gas`, as in `from_frames`.
        """
        return cls.from_frames(name=name, **settings)

    @classmethod
    def from_frames(
        cls,
        *,
        name: str = "Unnamed case",
        source: str = "",
        assumptions: Sequence[str] = (),
        gas: Mapping[str, Any] | None = None,
        market: Mapping[str, Any] | None = None,
        power: Mapping[str, Any] | None = None,
        grid: Mapping[str, Any] | None = None,
        time: Mapping[str, Any] | None = None,
        operation: Mapping[str, Any] | None = None,
        time_zone: str = "",
        **tables: Any,
    ) -> Case:
        """Build a case from whole tables.

        Args:
            name: The title of the case.
            source: Where its data come from.
            assumptions: Sentences on what was assumed rather than known.
            gas: Keys of [gas] in case.toml.
            market: Keys of [market] in case.toml.
            power: Keys of [power] in case.toml.
            grid: Keys of [grid] in case.toml.
            time: Keys of [time] in case.toml.
            operation: Keys of [operation] in case.toml.
            time_zone: Such as `Europe/Madrid`: the zone whose days count, if profiles have timestamps.
            **tables: By a table's name, a frame with its columns, or anything that `pandas.DataFrame`
                accepts, such as a list of dicts. None and NaN are empty cells.

        Raises:
            CaseError: With every problem found.
        """
        values: dict[str, Any] = {"name": name, "source": source, "assumptions": assumptions}
        sections = {"gas": gas, "market": market, "power": power, "grid": grid, "time": time}
        sections["operation"], values["time_zone"] = operation, time_zone
        values |= {key: section_keys(key, keys) for key, keys in sections.items() if keys is not None}
        return case_of(
            assembled(values, {name: empty_table(spec) for name, spec in TABLES.items()}, tables, (), time)
        )

    def add(self, table: str | None = None, rows: Any = None, /, **given: Any) -> Case:
        """A new case with more rows, profiles or settings. This one stays as it is.

        ```
        case = case.add("generators", id="Peaker", capacity_mw=50)
        case = case.add("gas_nodes", id=["A", "B"], min_pressure_bar=30, max_pressure_bar=70)
        case = case.add("profiles", winter=[0.8, 1.0, 0.9])
        case = case.add("pipes", frame)
        case = case.add(buses=[{"id": "North"}], lines=frame, grid={"base_mva": 100})
        ```

        Each new case must be valid. So add what is referred to first, or all in one call of the last form.
        Columns may be in other units, as in files. New profiles go beside the others: their hours are counted
        from 1 unless given or dated, and a single year's values hold in every weather year.

        Args:
            table: The name of one table.
            rows: Its new rows: a frame, a list of dicts, or one dict.
            **given: With `table`, its columns: a list makes a row for each item, and a single value holds
                in every new row. Without `table`, the new rows of any tables, keys to set in sections such
                as `gas`, and further `assumptions`.

        Raises:
            CaseError: With every problem found. Rows are counted from 1 through the whole table.
        """
        if table is not None:
            given = {table: new_rows(table, rows, given)}
        if not given:
            raise TypeError('Say what to add, as in case.add("loads", id="Town", peak_mw=100).')
        content = self._content
        values = content.settings.values()
        for key in [key for key in given if key in SECTIONS]:
            keys = section_keys(key, given[key])
            values[key] = {**values[key], **keys} if isinstance(keys, Mapping) else keys
        more = given.get("assumptions", ())
        values["assumptions"] = [*self.assumptions, *([more] if isinstance(more, str) else more)]
        frames = {key: new for key, new in given.items() if key not in (*SECTIONS, "assumptions")}
        # Dates that differ from the calendar of the other profiles must not move it.
        time = self.time if len(content.tables["profiles"]) else given.get("time")
        return case_of(
            assembled(values, dict(content.tables), frames, content.reading_warnings, time, adding=True)
        )

    def replace(
        self,
        *,
        name: str | None = None,
        source: str | None = None,
        assumptions: Sequence[str] | None = None,
        gas: Mapping[str, Any] | None = None,
        market: Mapping[str, Any] | None = None,
        power: Mapping[str, Any] | None = None,
        grid: Mapping[str, Any] | None = None,
        time: Mapping[str, Any] | None = None,
        operation: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> Case:
        """A copy with some parts replaced, given as in `from_frames`.

        A table is replaced whole, and None removes it. The sections are merged into the present
        keys, and a key set to None goes back to its default. A scenario that no longer fits is left out
        with a warning, here as in `vary` and `build`.
        """
        content = self._content
        values = content.settings.values()
        given = {"name": name, "source": source, "assumptions": assumptions, "gas": gas, "market": market}
        given |= {"power": power, "grid": grid, "time": time, "operation": operation}
        for key, value in given.items():
            if value is not None:
                merge = isinstance(value, Mapping) and isinstance(values[key], dict)
                values[key] = {**values[key], **section_keys(key, value)} if merge else value
        stale = {content.tables[name].file for name in tables if name in TABLES}
        warnings = [warning for warning in content.reading_warnings if warning.file not in stale]
        return case_of(assembled(values, dict(content.tables), tables, warnings, time))

    def vary(self, changes: Mapping[str, Any]) -> Case:
        """A copy with single values changed, in the order given. The keys are paths:

        - `SECTION.KEY` sets a key of case.toml;
        - `TABLE.COLUMN` sets a column in every row, and `TABLE.ID.COLUMN` in one;
        - either of those two followed by `.scale` multiplies instead;
        - `load_mw` scales all peaks to this total, and `gas_demand_scale` multiplies all gas demands;
        - `TABLE.ID.initial_nm3` or `.initial_mwh` sets a store's opening stock as an amount, and
          `fuel_stock_share` sets it as a share in every store of gas or other fuel.

        A column or key may be named in another unit, as in files: `pipes.P9.diameter_in`.
        None clears a value. A new value displaces those that said the same thing another way: setting
        `availability` drops the row's `mttf_h` and keeps its repair time.

        >>> case.vary({"load_mw": 2800, "pipes.P9.availability": 0.999})  # doctest: +SKIP
        """
        return case_of(varied(self._content, changes))

    def with_laws(self, component_id: str, *, failure: Any = None, repair: Any = None) -> Case:
        """A copy in which a component's times to failure or to repair follow SciPy distributions of hours.

        Each becomes a finely tabulated law of `empirical_laws`, so the case can be saved like any other. It
        replaces that time's mean and law, and a failure law also replaces `availability`.

        >>> case.with_laws("P9", repair=scipy.stats.lognorm(2.1, scale=79))  # doctest: +SKIP
        """
        ids = {key: name for name in FAILING_TABLES for key in self._content.tables[name].keys}
        if component_id not in ids:
            raise UsageError(
                f"No component {component_id!r} can fail. {suggest(str(component_id), list(ids))}"
            )
        laws, changes = self.empirical_laws, dict[str, Any]()
        for side, cleared, distribution in (
            ("failure", ("availability", "mttf_h"), failure),
            ("repair", ("mttr_h",), repair),
        ):
            if distribution is not None:
                law, row = f"{component_id} {side}", f"{ids[component_id]}.{component_id}"
                laws = with_law(laws, law, distribution)
                changes |= {f"{row}.{column}": None for column in (*cleared, f"{side}_shape")}
                changes[f"{row}.{side}_law"] = law
        return self.replace(empirical_laws=laws).vary(changes)

    def build(self, *candidate_ids: str) -> Case:
        """A copy in which these candidates and projects are built, with all that they include or require.

        Args:
            *candidate_ids: Ids of rows marked `candidate`, and of projects.

        Raises:
            CaseError: If one is unknown, or two exclude each other.
        """
        return case_of(built(self._content, candidate_ids))

    def with_scenario(
        self,
        scenario_id: str,
        *,
        down: str | Iterable[str] = (),
        weather_year: str | int | None = None,
        changes: Mapping[str, Any] | None = None,
        description: str = "",
    ) -> Case:
        """A copy with one more scenario: a short way to `add` rows to the three tables of scenarios.

        >>> case.with_scenario("cold", down="LNG@2018-02-24+14d").under("cold")  # doctest: +SKIP

        Args:
            scenario_id: Its name.
            down: Its forced outages: "ID", or "ID:N" for N units. Either may be followed by a window: "@8-17"
                in hours from 1, "@2018-02-24..2018-03-09" with the last day included, or a start with a
                length, as in "@2018-02-24+14d". Without a window, it is out in every hour.
            weather_year: The one to study. By default that of its dates, or else all.
            changes: By path, as in `vary`.
            description: What it is, for the report.

        Raises:
            UsageError: If an outage cannot be read.
            CaseError: If the scenario does not fit the case.
        """
        content, own = self._content, {"scenario": scenario_id}
        texts = [down] if isinstance(down, str) else [str(each) for each in down]
        ids, hours = unit_counts(content.tables), hours_of(content.settings, content.tables)
        outages = [own | outage_row(text, ids, hours) for text in texts]
        try:
            return self.add(
                scenarios={"id": scenario_id, "weather_year": weather_year, "description": description},
                scenario_outages=outages,
                scenario_changes=[own | row for row in change_rows(changes or {})],
            )
        except CaseError as error:
            given = {"scenario_outages": texts, "scenario_changes": list(changes or {})}
            raise CaseError(at_argument(each, content.tables, given) for each in error.problems) from None

    def under(self, *scenario_ids: str) -> Case:
        """The case with these scenarios in force together: a plain case, which any study takes.

        It has their weather year alone, their changes made in the order given, and their outages as rows of
        `maintenance` marked `forced`. It has no scenarios of its own, so with no ids it is the base case.

        Raises:
            CaseError: If one is unknown, or two are in different weather years.
        """
        return case_of(under(self._content, scenario_ids))

    def plot(self) -> Figure:
        """A map of the gas network, the grid and the links between them, as a Plotly figure.

        Nodes and buses stand at their `longitude` and `latitude`, with coasts and borders, or else at their
        `x` and `y`. Those without either are laid out. The two networks share one map if their coordinates
        are in degrees or overlap, and else stand side by side. Pointing at a part shows its data.
        """
        return hooks.draw(self)

    def save(self, path: str | Path) -> Path:
        """Write the case, so that `load_case` reads an equal one.

        Args:
            path: A new or empty folder, or a new .xlsx file. Nothing is overwritten.

        Returns:
            The path.
        """
        return write_case(self._content, path)

    def _report(self) -> Report:
        return case_report(self._content)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(_how_to_edit(name))

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(_how_to_edit(name))

    def __getstate__(self) -> dict[str, Any]:
        return state_of(self._content)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        object.__setattr__(self, "_content", restored(state))

    def __copy__(self) -> Case:
        return self

    def __deepcopy__(self, memo: object) -> Case:
        return self

    def __eq__(self, other: object) -> bool:
        return self.fingerprint == other.fingerprint if isinstance(other, Case) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = [f"{name}: {len(table)}" for name, table in self._content.tables.items() if len(table)]
        return f"<Case {', '.join([repr(self.name), *sizes])}>"


def case_of(content: Content) -> Case:
    """The `Case` that holds this content.

    Pickles of earlier releases call this function by name, with content in their older format, which is
    upgraded.
    """
    if content.is_unpickled:
        content = restored(state_of(content))
    case = object.__new__(Case)
    object.__setattr__(case, "_content", content)
    return case


def content_of(case: Case) -> Content:
    """A case's validated settings and tables, for use within firmgas."""
    return case._content


def _how_to_edit(name: str) -> str:
    if name not in TABLES:
        return "a case is immutable: `add`, `replace` and `vary` return a changed copy"
    ways = [f"table = case.{name}; edit table; then case = case.replace({name}=table)"]
    ways += [f'case = case.vary({{"{name}.ID.COLUMN": value}})'] * (TABLES[name].key == "id")
    ways.append(f'case = case.add("{name}", ...)')
    return "\n  ".join(
        ["a case is immutable, so this edit would be lost. Make a new case in one of these ways:", *ways]
    )
