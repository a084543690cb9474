"""Progress bars on standard error, one for each stage of a study."""

from collections.abc import Iterator
from contextlib import contextmanager

from coupling.solving.runner import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    ]
    shown = console.is_terminal or console.is_jupyter
    bars = progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not shown
    )
    tasks: dict[str, progress.TaskID] = {}

    def report(stage: str, done: float, total: float) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        bars.update(tasks[stage], completed=done, total=total)

    with bars:
        yield report
