"""The files of a SciGRID_gas release, as the layers of a recipe."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.errors import listed, refusal
from cases.reading.text import read_bytes
from cases.reading.written_settings import WrittenSettings

_SUFFIXES = (".csv", ".geojson")  # in order of preference
_SUPPLIES = ("lngs", "storages", "productions")


def _release_files(folder: Path) -> dict[str, Path]:
    """The files of one release, by their component in lower case: `lngs` for IGGIELGN_LNGs.csv."""
    if not folder.is_dir():
        raise refusal(
            folder, "there is no such folder", "Give the folder that holds files such as IGGIN_Nodes.csv."
        )
    paths = [
        path for suffix in _SUFFIXES for path in sorted(folder.iterdir()) if path.suffix.lower() == suffix
    ]
    releases = sorted(
        {path.stem.rpartition("_")[0] for path in paths if path.stem.lower().endswith("_pipesegments")}
    )
    if len(releases) > 1:
        raise refusal(
            folder, f"the folder holds the releases {listed(releases)}", "Keep each in a folder of its own."
        )
    own = [path for path in paths if not releases or path.stem.startswith(f"{releases[0]}_")]
    files = {path.stem.rpartition("_")[2].lower(): path.absolute() for path in reversed(own)}
    # A copy may hold a plain table of the pipes in place of the release's own file.
    tables = [path for path in paths if "pipe" in path.stem.lower()]
    if not releases and len(tables) == 1:
        files["pipesegments"] = tables[0].absolute()
    if "pipesegments" not in files:
        inner = sorted({path.parent.name for path in folder.glob("*/*_Nodes.*")})
        remedy = (
            f"Give one of its folders: {listed(inner)}." if inner else "Add the release's PipeSegments file."
        )
        raise refusal(folder, "the folder has no file such as IGGIN_PipeSegments.csv", remedy)
    return files


def _mentions(path: Path | None, parameter: bytes) -> bool:
    """Whether the file mentions this parameter. Releases differ in what a file of one name holds."""
    return path is not None and parameter in read_bytes(path, str(path))


def with_scigrid_layers(written: WrittenSettings) -> WrittenSettings:
    """The recipe with the layers of its `scigrid` folder, wherever it names none of its own.

    Its own supplies are added to those of the release.
    """
    values = written.values
    if "scigrid" not in values:
        return written
    folder = Path(str(values.get("folder", ""))) / str(values["scigrid"])
    files = _release_files(folder)
    if "country" not in values:
        raise refusal(
            folder,
            "SciGRID_gas covers all of Europe",
            "Choose one country, as in --country ES.",
            column="country",
        )
    border, consumers = files.get("borderpoints"), files.get("consumers")
    are_plants = _mentions(consumers, b"capacity_E_MW")
    own = values.get("supplies", [])
    layers: dict[str, Any] = {
        "pipes": files["pipesegments"],
        "nodes": files.get("nodes"),
        "stations": files.get("compressors"),
        "crossings": border if _mentions(border, b"max_cap_from_to") else files.get("entrypoints"),
        "plants": files.get("powerplants", consumers if are_plants else None),
        "demands": None if are_plants or values.keys() & {"zones", "gas_demand_gwh_d"} else consumers,
    }
    supplies = [
        *(files[name] for name in _SUPPLIES if name in files),
        *(own if isinstance(own, list | tuple) else [own]),
    ]
    return replace(written, values=layers | values | {"supplies": supplies})
