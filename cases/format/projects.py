"""The tables of projects: investments that are more than one new row."""

from cases.format.columns.common import ID, name
from cases.format.spec import FRACTION, NOT_NEGATIVE, Field, TableSpec

TABLES = (
    TableSpec(
        "projects",
        "Investments that change existing rows, or bundle candidates; see [Planning](planning.md#projects).",
        (
            ID,
            Field(
                "annual_cost",
                "Yearly cost, beside that of the candidates which it includes or requires.",
                "money/year",
                NOT_NEGATIVE,
                required=True,
            ),
            Field("description", "What it is, for the report.", type="text", blank="none"),
        ),
    ),
    TableSpec(
        "project_changes",
        "What a project changes, a row for each cell. With neither `value` nor `text`, the cell is cleared.",
        (
            name("project", "The project that makes the change.", "projects"),
            name("path", "`TABLE.ID.COLUMN`, or `TABLE.COLUMN` for all rows. With `.scale`, it multiplies."),
            Field("value", "The new number, or the factor."),
            Field("text", "The new name, or true or false.", type="text"),
        ),
    ),
    TableSpec(
        "project_rules",
        "What may be built together. Either side is a project or a candidate row.",
        (
            name("project", "The one that the rule is about."),
            Field(
                "rule",
                "It needs the other (`requires`); needs it, and the other is not on offer alone "
                "(`includes`); or the two cannot both be built (`excludes`).",
                type="text",
                required=True,
                choices=("includes", "requires", "excludes"),
            ),
            name("other", "The other project or candidate."),
        ),
    ),
    TableSpec(
        "boosters",
        "Candidate stations that sit within a pipe, which is cut in two when they are built. The station's "
        "`from_node` and `to_node` are the pipe's ends, in the direction that it compresses.",
        (
            name("compressor", "The candidate station.", "compressors"),
            name("pipe", "The pipe that it sits in.", "pipes"),
            Field("position", "Share of the pipe that lies before its inlet.", "", FRACTION, default=0.5),
        ),
    ),
)
