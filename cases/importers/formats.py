"""`import_case`: converts another tool's files into a case, and lists what did not carry over exactly."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cases.case import Case, content_of
from cases.errors import CaseError, listed, refusal, suggest
from cases.format.escaping import csv_bytes
from cases.format.schema import GUESSES_FILE
from cases.importers.default_outages import add_default_outages
from cases.importers.draft import WARNING, Draft
from cases.importers.gaslib import read_gaslib
from cases.importers.gaspowermodels import read_gaspowermodels
from cases.importers.maps.guesses import GUESS_COLUMNS, Guess
from cases.importers.matgas import read_matgas
from cases.importers.matpower import read_matpower
from cases.importers.opgf import read_opgf
from cases.importers.outage_table import add_outages, note_what_never_fails
from cases.importers.pandapipes_net import read_pandapipes
from cases.importers.pandapower_net import read_pandapower
from cases.importers.plants import attach_plants
from cases.importers.pras import read_pras
from cases.importers.pypsa_network import read_pypsa
from cases.importers.rts_gmlc import read_rts_gmlc
from cases.showing.blocks import Report
from cases.showing.overview import case_report
from cases.showing.shown import Shown
from cases.writing.files import case_files, is_workbook, write_folder, write_new_file

if TYPE_CHECKING:
    import pandas as pd
from coupling.public import public


@dataclass(frozen=True)
class _Format:
    """An importable format: its reader, and the kinds of source that it takes."""

    read: Callable[[Any], Draft]
    one: str = ""  # what its single source is; empty if it takes several files
    takes_object: bool = False
    takes_plants: bool = False


FORMATS = {
    "gaslib": _Format(read_gaslib, takes_plants=True),
    "matgas": _Format(read_matgas, ".m file", takes_plants=True),
    "matpower": _Format(read_matpower, ".m file"),
    "pandapower": _Format(read_pandapower, "JSON file or workbook", takes_object=True),
    "pandapipes": _Format(read_pandapipes, "JSON file", takes_object=True, takes_plants=True),
    "pypsa": _Format(read_pypsa, "CSV folder or netCDF file", takes_object=True),
    "rts-gmlc": _Format(read_rts_gmlc, "folder"),
    "pras": _Format(read_pras, ".pras file"),
    "gaspowermodels": _Format(read_gaspowermodels),
    "opgf": _Format(read_opgf, "folder"),
}
MAP_FORMATS = ("map", "scigrid")


@public
@dataclass(frozen=True)
class Imported(Shown):
    """What `import_case` returns.

    Attributes:
        case: The imported case.
        notes: All that was dropped, approximated or assumed. They are also the case's `assumptions`.
    """

    case: Case
    notes: tuple[str, ...]
    _guesses: tuple[Guess, ...] = field(default=(), repr=False)

    @property
    def guesses(self) -> "pd.DataFrame":
        """What the import of a map had to guess: `layer`, `id`, `column`, `value`, `guessed` and `reason`.

        All cells are text. Change a `value` or add a row, and pass the frame to `import_case` as `guesses`.
        """
        import pandas as pd

        return pd.DataFrame(map(astuple, self._guesses), columns=list(GUESS_COLUMNS), dtype=object)

    def guesses_path(self, path: str | Path) -> Path | None:
        """Where `save` puts the guesses for a case saved at `path`. None if there are none."""
        if not self._guesses:
            return None
        path = Path(path)
        return path.with_name(f"{path.stem}-{GUESSES_FILE}") if is_workbook(path) else path / GUESSES_FILE

    def save(self, path: str | Path) -> Path:
        """Write the case, and its guesses if there are any.

        Args:
            path: A new or empty folder, which also gets guesses.csv. Or a new NAME.xlsx, with
                NAME-guesses.csv beside it. Nothing is overwritten.

        Returns:
            The path.
        """
        if not (beside := self.guesses_path(path)):
            return self.case.save(path)
        table = csv_bytes(GUESS_COLUMNS, map(astuple, self._guesses))
        if not is_workbook(path):
            return write_folder(path, {GUESSES_FILE: table} | case_files(content_of(self.case)))
        write_new_file(beside, table)
        try:
            return self.case.save(path)
        except CaseError:
            beside.unlink()
            raise

    @property
    def warnings(self) -> tuple[str, ...]:
        """The leading notes: whatever can move an index, with the MW or MWh concerned."""
        return tuple(note for note in self.notes if note.startswith(WARNING))

    def _report(self) -> Report:
        warnings = [note.removeprefix(WARNING) for note in self.warnings]
        hint = f".case is the case, and .notes lists what was dropped or assumed: {len(self.notes)} in all."
        return replace(case_report(content_of(self.case)), warnings=warnings, hint=hint)


def _source(name: str, files: Any) -> Any:
    """What the format's reader takes: a path, a list of them, or another tool's object."""
    chosen = FORMATS[name]
    if chosen.takes_object and not isinstance(files, str | PathLike | list | tuple):
        return files
    try:
        paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    except TypeError:
        raise refusal(
            name, f"a {type(files).__name__} is not a path or a list of paths", "Give the files' paths."
        ) from None
    if chosen.one and len(paths) != 1:
        raise refusal(listed(paths) or name, f"{len(paths)} files were given", f"Give one {chosen.one}.")
    return paths[0] if chosen.one else paths


def _map_draft(name: str, files: Any, keys: dict[str, Any], guesses: Any) -> tuple[Draft, list[Guess]]:
    from cases.importers.maps.assembly import read_map

    if isinstance(files, list | tuple):
        if len(files) != 1:
            one = "folder" if name == "scigrid" else "recipe"
            raise refusal(listed(files) or name, f"{len(files)} files were given", f"Give one {one}.")
        [files] = files
    draft, found = read_map({"scigrid": files} if name == "scigrid" else files, keys, guesses)
    return draft, found.rows


def _tool_draft(name: str, files: Any, keys: dict[str, Any]) -> Draft:
    if others := [key for key in keys if key != "plants"]:
        raise refusal(name, f"{others[0]} applies to the formats map and scigrid only", "Leave it out.")
    if keys and not FORMATS[name].takes_plants:
        message = "plants can be attached only to maps, and to gaslib, matgas and pandapipes"
        raise refusal(name, message, "Add them to the imported case.")
    draft = FORMATS[name].read(_source(name, files))
    if keys:
        attach_plants(draft, keys["plants"])
    return draft


def import_case(
    format: str,
    files: Any,
    plants: Any = None,
    outages: Any = None,
    *,
    default_outages: bool = False,
    guesses: Any = None,
    **recipe: Any,
) -> Imported:
    """Read a case from another tool's files, or from a map of pipes and lists with coordinates.

    | format | files |
    | --- | --- |
    | `gaslib` | a .net, a .scn and optionally a .cs file, in any order; or their .zip |
    | `matgas`, `matpower` | one .m file |
    | `pandapower` | a net, its JSON file or its workbook |
    | `pandapipes` | a gas net, or its JSON file |
    | `pypsa` | a Network, its CSV folder or its netCDF file |
    | `rts-gmlc` | the folder of source tables |
    | `pras` | a .pras file |
    | `gaspowermodels` | a matgas, a MATPOWER and a link file, in any order |
    | `opgf` | a folder of OptimalPowerGasFlowChoices, with gas/ and power/ |
    | `map` | a recipe that names lists in CSV, Excel or GeoJSON: a TOML file, or a dict |
    | `scigrid` | the folder of a SciGRID_gas release, with `country` |

    Args:
        format: One of those above.
        files: A path, a list of paths or the other tool's object, as above.
        plants: A CSV file or a frame of gas-fired generators to attach to a gas network. Its columns are id,
            gas_node and capacity_mw, and optionally count, efficiency, min_output_mw, and availability or
            mttf_h and mttr_h. For `map` and `scigrid`, a list of plants with coordinates.
        outages: A CSV file or a frame with the outage columns of the case format. Each row has an `id`, which
            may hold * and ?, or else a `kind` such as `lines`, for all of that kind that have no outage data.
        default_outages: Whether pipes and plants that still have no outage data get those of public records.
        guesses: For `map` and `scigrid`, the `guesses` of an earlier import with your corrections, as a file
            or a frame.
        **recipe: For `map` and `scigrid`, keys of the recipe, such as `country="ES"` or `year=2020`.

    Returns:
        The `case`, `notes` on whatever did not carry over exactly, and the `guesses` made for a map.

    Raises:
        CaseError: With every problem found.
    """
    name = format.lower().replace("_", "-")
    if name not in (known := (*FORMATS, *MAP_FORMATS)):
        raise refusal(format, "there is no importer for this format", suggest(format, known))
    keys = {key: value for key, value in (recipe | {"plants": plants}).items() if value is not None}
    if name in MAP_FORMATS:
        draft, guessed = _map_draft(name, files, keys, guesses)
    else:
        draft, guessed = (
            _tool_draft(name, files, keys | ({} if guesses is None else {"guesses": guesses})),
            [],
        )
    draft.stop_on_problems()
    if outages is not None:
        add_outages(draft, outages)
    if default_outages:
        add_default_outages(draft)
    note_what_never_fails(draft, outages is not None or default_outages)
    case = draft.finish()
    return Imported(case, case.assumptions, tuple(guessed))
