"""Other tools' files to a case, with a list of whatever did not carry over exactly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from cases.case import Case, content_of
from cases.errors import listed, refusal, suggest
from cases.importers.draft import WARNING, Draft
from cases.importers.gaslib import read_gaslib
from cases.importers.gaspowermodels import read_gaspowermodels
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
from cases.showing.overview import case_summary
from cases.showing.summary import Shown, Summary
from coupling.public import public


@dataclass(frozen=True)
class _Format:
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

    @property
    def warnings(self) -> tuple[str, ...]:
        """The leading notes: whatever can move an index, with the MW or MWh concerned."""
        return tuple(note for note in self.notes if note.startswith(WARNING))

    def _summary(self) -> Summary:
        warnings = [note.removeprefix(WARNING) for note in self.warnings]
        hint = f".case is the case, and .notes lists what was dropped or assumed: {len(self.notes)} in all."
        return replace(case_summary(content_of(self.case)), warnings=warnings, hint=hint)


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


def import_case(format: str, files: Any, plants: Any = None, outages: Any = None) -> Imported:
    """Read a case from another tool's files.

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

    Args:
        format: One of those above.
        files: A path, a list of paths or the other tool's object, as above.
        plants: A CSV file or a frame of gas-fired generators to attach to a gas network. Its columns are id,
            gas_node and capacity_mw, and optionally count, efficiency, min_output_mw, and availability or
            mttf_h and mttr_h.
        outages: A CSV file or a frame with the outage columns of the case format. Each row has an `id`, which
            may hold * and ?, or else a `kind` such as `lines`, for all of that kind that have no outage data.

    Returns:
        The `case`, and `notes` on whatever did not carry over exactly.

    Raises:
        CaseError: With every problem found.
    """
    name = format.lower().replace("_", "-")
    if name not in FORMATS:
        raise refusal(format, "there is no importer for this format", suggest(format, FORMATS))
    if plants is not None and not FORMATS[name].takes_plants:
        raise refusal(
            name,
            "plants can be attached to gaslib, matgas and pandapipes only",
            "Add them to the imported case.",
        )
    draft = FORMATS[name].read(_source(name, files))
    if plants is not None:
        attach_plants(draft, plants)
    draft.stop_on_problems()
    if outages is not None:
        add_outages(draft, outages)
    note_what_never_fails(draft, outages is not None)
    case = draft.finish()
    return Imported(case, case.assumptions)
