"""The tables of changes by path, in which people write every new value under `value`, number or not."""

from dataclasses import replace

from cases.reading.cells import is_blank
from cases.reading.grid import CellGrid, plain_name


def _is_text(cell: object) -> bool:
    """Whether only the changed column can tell what the cell means: a name, a flag or a percentage."""
    if isinstance(cell, str):
        return not is_blank(cell) and (cell.strip()[0].isalpha() or cell.rstrip().endswith("%"))
    return isinstance(cell, bool)


def with_words_in_text(grid: CellGrid) -> CellGrid:
    """The grid with such cells moved from `value` to `text`, unless their row has a `text` already."""
    header, names = list(grid.header), [plain_name(name) for name in grid.header]
    if "value" not in names or not any(map(_is_text, grid.columns[names.index("value")])):
        return grid
    columns = [list(cells) for cells in grid.columns]
    if "text" not in names:
        header, names, columns = [*header, "text"], [*names, "text"], [*columns, [""] * len(grid.rows)]
    values, texts = columns[names.index("value")], columns[names.index("text")]
    for position, cell in enumerate(values):
        if _is_text(cell) and is_blank(texts[position]) and position not in grid.ragged:
            values[position], texts[position] = "", str(cell).lower() if isinstance(cell, bool) else cell
    return replace(grid, header=header, columns=list(columns))
