"""The published series of a recipe, as the profiles that its rows name."""

import re
from dataclasses import replace

import numpy as np

from cases.errors import CaseError, Problem, quoted, refusal
from cases.format.schema import SETTINGS_FILE
from cases.format.spec import is_temperature
from cases.importers.maps.columns import SIZE_COLUMNS
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.reading.dated_years import WEATHER_YEAR
from cases.reading.grid import plain_name
from cases.reading.series_files import SERIES, read_series, series_files
from cases.reading.table import Table
from gasnet.data.network import Floats

_MOST_PER_UNIT = 3.0  # a series with higher values is in MW or in units of gas


def _terms(formula: str) -> list[list[str]]:
    """The columns above and below the line of `a + b / c + d`, which is (a + b) over (c + d)."""
    return [
        [plain_name(name) for name in re.split(r"\s\+\s", side)]
        for side in re.split(r"\s/\s", formula, maxsplit=1)
    ]


def _read(job: MapImport, used: set[str]) -> Table:
    recipe, problems = job.recipe, list[Problem]()
    try:
        group = series_files(
            recipe.folder, recipe.written.values, recipe.written.lines, problems, anywhere=True
        )
        table, found = read_series(group, recipe.conventions, used) if not problems else (None, [])
        problems += found
    except CaseError as error:
        problems += error.problems
    problems = [
        replace(
            each,
            file=recipe.file if each.file == SETTINGS_FILE else each.file,
            remedy=each.remedy.replace(SETTINGS_FILE, "the recipe"),
        )
        for each in problems
    ]
    if errors := [problem for problem in problems if problem.severity == "error"]:
        raise CaseError(errors)
    for warning in problems:
        # A warning that names a column is about its values, such as a peak that averaging hides.
        if warning.column:
            job.draft.warn(f"In {warning.file}, column {warning.column}, {warning.message}", amount=0)
        else:
            job.draft.note(f"In {warning.file}, {warning.message}")
    assert table is not None
    return table


def _values(table: Table, feature: Feature) -> Floats:
    sides = _terms(feature["profile"])
    for name in (name for side in sides for name in side):
        if name not in table.columns or name in table.spec.columns:
            remedy = "Name a column as heading or series.heading, with spaces around any + or /."
            raise feature.fault("profile", f"no series has the column {quoted(name)}", remedy)
    above, *below = (np.sum([table[name] for name in side], axis=0) for side in sides)
    if below and not below[0].all():
        raise feature.fault("profile", "the series that it is divided by is 0 in some hours", "Use another.")
    return np.asarray(above / below[0] if below else above)


def _set_calendar(job: MapImport, table: Table) -> None:
    draft, start = job.draft, table.start
    assert start is not None
    draft.weather_years = list(dict.fromkeys(filter(None, table[WEATHER_YEAR])))
    if len(table) != start.hours * max(len(draft.weather_years), 1):
        raise refusal(
            job.recipe.file, "the weather years differ in length", 'Set leap_day = "drop".', column=SERIES
        )
    keys = start.changes() | {"first_year": start.first_year(table[WEATHER_YEAR][0])}
    calendar = {key: value for key, value in keys.items() if value is not None}
    draft.sections["time"] = calendar | draft.sections["time"] | {"hours": start.hours}


def add_profiles(job: MapImport, features: list[Feature]) -> None:
    """Give the case the profiles that these rows name, per unit, and size the rows that ask for it."""
    draft, users = job.draft, [each for each in features if "profile" in each.cells]
    for feature in features:
        if feature.sized_by_profile and "profile" not in feature.cells:
            raise feature.fault(
                "profile", "there is no profile to take the size from", "Name one, or give a number."
            )
    if SERIES not in job.recipe.written.values:
        if users:
            raise users[0].fault(
                "profile", "the recipe has no series", 'Add series = { load = "load_*.csv" }.'
            )
        return
    if not users:
        raise refusal(
            job.recipe.file,
            "no row uses the series",
            "Name a column in the profile of a load or a zone.",
            column=SERIES,
        )
    table = _read(job, {name for each in users for side in _terms(each["profile"]) for name in side})
    _set_calendar(job, table)
    draft.profiles |= {name: table[name] for name in table.columns if is_temperature(name)}
    made: dict[tuple[str, bool], tuple[str, float]] = {}
    for feature in users:
        with draft.reading(feature.file):
            key = (feature["profile"], feature.sized_by_profile)
            if key not in made:
                values = _values(table, feature)
                peak = (
                    float(values.max()) if feature.sized_by_profile or values.max() > _MOST_PER_UNIT else 1.0
                )
                name = plain_name(feature["profile"])
                values = np.round(values / (peak or 1.0), 9)
                while not np.array_equal(draft.profiles.setdefault(name, values), values):
                    name += "_2"
                made[key] = name, peak
            feature.cells["profile"], peak = made[key]
            if feature.sized_by_profile:
                feature.cells[SIZE_COLUMNS[feature.layer]] *= peak
            elif peak != 1:
                draft.note(
                    "Series that are not per unit were scaled, so that their peak is the row's size",
                    feature.id,
                )
