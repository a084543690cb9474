"""Errors in inputs: each says what is wrong, where, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from coupling.public import public

Severity = Literal["error", "warning"]


@public
@dataclass(frozen=True)
class Problem:
    """One fault in an input.

    Attributes:
        file: The file or sheet. For a table given as a frame, the table's name.
        row: The line that an editor or a spreadsheet shows; in a frame, counted from 1. None if none applies.
        column: The column or key. None if none applies.
        message: What is wrong.
        remedy: What to do about it.
        severity: An "error" stops the case from loading, and a "warning" does not.
    """

    file: str
    row: int | None
    column: str | None
    message: str
    remedy: str
    severity: Severity = "error"

    @property
    def place(self) -> str:
        """The file, row and column, as far as they apply."""
        return ", ".join(filter(None, [self.file, f"row {self.row}" if self.row else None, self.column]))

    def __str__(self) -> str:
        return problem_line(self, "warning: " if self.severity == "warning" else "")


def problem_line(problem: Problem, label: str = "") -> str:
    """A problem on one line: its place, the label, its message and its remedy."""
    text = f"{problem.place}: {label}{problem.message}. {problem.remedy}"
    return " ".join(text.splitlines()).strip()


@public
class CaseError(ValueError):
    """An input cannot be used. `problems` holds everything that was found wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n  ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


def refusal(
    file: object, message: str, remedy: str, *, row: int | None = None, column: str | None = None
) -> CaseError:
    """An error with a single problem."""
    return CaseError([Problem(str(file), row, column, message, remedy)])


def nearest(word: str, names: Iterable[str], cutoff: float = 0.75) -> str | None:
    """The name that `word` is probably a misspelling of."""
    by_lower = {name.lower(): name for name in names}
    found = get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[found[0]] if found else None


def suggest(word: str, names: Iterable[str]) -> str:
    """A remedy for an unknown name: the closest known name, or else a list of them."""
    choice = list(names)
    if near := nearest(word, choice):
        return f"Did you mean {near!r}?"
    return f"Use one of: {listed(choice, 20)}." if choice else "There is none to choose from."


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
