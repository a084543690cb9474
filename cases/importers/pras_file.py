"""The groups of a .pras file: HDF5, with names and a matrix of steps by assets for each property."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import CaseError, quoted, refusal, suggest
from cases.format.limits import check_size
from cases.importers.attributes import ONE, UNKNOWN, ZERO, Attributes, Dropped
from cases.importers.draft import Draft
from cases.importers.shapes import Clock, start_of
from cases.importers.sources import Entry, optional
from gasnet.data.network import Floats

_STEP_H = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_VERSIONS = ((0, 5), (0, 8))
_STEADY_PER_VARYING, _BLOCK_CELLS = 50, 2**23
DATASETS_NOT_READ = Attributes(
    dropped={
        "borrowefficiency paybackefficiency": Dropped("The losses of demand response", ONE),
        "borrowedenergyinterest": Dropped("Rates of interest on load that waits", ZERO),
    }
)
_REMEDY = "Write it again with PRAS's savemodel."


def _text(value: Any) -> str:
    return (
        value.split(b"\0")[0].decode(errors="replace") if isinstance(value, bytes) else str(value)
    ).strip()


class PrasFile:
    """An open .pras file, with its version checked and a record of which datasets have been read."""

    def __init__(self, draft: Draft, root: Any, h5py: Any) -> None:
        self.draft, self.file, self._root, self._h5py = draft, draft.file, root, h5py
        self._read: set[str] = set()
        version = self._attribute("pras_dataversion")
        number = re.match(r"v(\d{1,6})\.(\d{1,6})", version)
        if not number or (int(number[1]), int(number[2])) < _VERSIONS[0]:
            raise refusal(
                self.file, f"version {quoted(version)} cannot be read", _REMEDY, column="pras_dataversion"
            )
        if (int(number[1]), int(number[2])) > _VERSIONS[1]:
            draft.note(f"The file's version, {version}, was read by the specification of v0.8")
        self.step_h = self._whole("timestep_length") * self._unit("timestep_unit", _STEP_H)
        self._steps = self._whole("timestep_count")
        check_size(self.file, self._steps, 1)
        start = start_of(self._attribute("start_timestamp"))
        self.clock = Clock(draft, np.full(self._steps, self.step_h), self.file, start)
        self._mw = self._unit("power_unit", {f"{prefix}W": size for prefix, size in _MEGA.items()})
        self._mwh = self._unit("energy_unit", {f"{prefix}Wh": size for prefix, size in _MEGA.items()})

    def _attribute(self, name: str) -> str:
        if name not in self._root.attrs:
            raise refusal(
                self.file,
                "the attribute is missing",
                f"Check that this is a PRAS system. {_REMEDY}",
                column=name,
            )
        return _text(self._root.attrs[name])

    def _whole(self, name: str) -> int:
        if not re.fullmatch(r"[1-9][0-9]{0,8}", text := self._attribute(name)):
            raise refusal(self.file, f"{quoted(text)} is not a whole number above 0", _REMEDY, column=name)
        return int(text)

    def _unit(self, name: str, units: dict[str, float]) -> float:
        if (text := self._attribute(name)) not in units:
            raise refusal(self.file, f"{quoted(text)} is not a known unit", suggest(text, units), column=name)
        return units[text]

    def _member(self, group: Any, name: str) -> Any:
        """A group's member, or None if it is absent or a link, which could point into another file."""
        return group[name] if isinstance(group.get(name, getlink=True), self._h5py.HardLink) else None

    def _dataset(self, group: str, name: str) -> Any:
        self._read.add(f"{group}/{name}")
        found = self._member(self._root[group], name)
        if not isinstance(found, self._h5py.Dataset) or found.is_virtual or found.external:
            raise refusal(self.file, "the file does not hold this dataset", _REMEDY, column=f"{group}/{name}")
        rows, *columns = found.shape or (0,)
        # Most properties of most assets never change, and take no memory.
        check_size(self.file, rows, math.ceil(math.prod(columns) / _STEADY_PER_VARYING))
        return found

    def _matrix(self, group: str, name: str, count: int) -> list[Floats]:
        """A series for each asset, read a block of steps at a time."""
        found, column = self._dataset(group, name), f"{group}/{name}"
        if found.shape != (self._steps, count) or found.dtype.kind not in "iuf":
            message = f"it is not {self._steps} by {count} numbers, but {found.shape} of {found.dtype}"
            raise refusal(self.file, message, _REMEDY, column=column)
        is_share = name.endswith(("probability", "efficiency"))
        low, high = (0, 1) if is_share else (-1e19 if name in ("load", "borrowedenergyinterest") else 0, 1e19)
        unit = self._mwh if name == "energycapacity" else self._mw
        unit = 1.0 if is_share or name in ("allowablepaybackperiod", "borrowedenergyinterest") else unit
        first, varying, length = found[0].astype(float), dict[int, Floats](), _BLOCK_CELLS // (count + 1) + 1
        for start in range(0, self._steps, length):
            block = found[start : start + length].astype(float)
            if (wrong := np.argwhere(~((block >= low) & (block <= high)))).size:
                step, asset = wrong[0].tolist()
                message = f"asset {asset + 1} has the value {block[step, asset]:g}"
                remedy = "It must be from 0 to 1." if is_share else "It must be finite, and at least 0."
                raise refusal(self.file, message, remedy, row=start + step + 1, column=column)
            changing = np.flatnonzero((block != first).any(axis=0)).tolist()
            check_size(self.file, self._steps, len(varying.keys() | changing))
            for asset in changing:
                if asset not in varying:
                    varying[asset] = np.full(self._steps, first[asset] * unit)
                varying[asset][start : start + length] = block[:, asset] * unit
        return [varying.get(n, np.broadcast_to(value * unit, self._steps)) for n, value in enumerate(first)]

    def assets(self, group: str, names: str, properties: str) -> list[Entry]:
        """A row for each asset: its names, and each property by step in MW and MWh."""
        if not isinstance(self._member(self._root, group), self._h5py.Group):
            return []
        core = self._dataset(group, "_core")
        if core.ndim != 1 or not set(names.split()) <= set(core.dtype.names or ()):
            raise refusal(
                self.file, f"it is not a list with the fields {names}", _REMEDY, column=f"{group}/_core"
            )
        matrices = {name: self._matrix(group, name, len(core)) for name in properties.split()}
        return [
            Entry(
                f"{self.file}#{group}",
                n + 1,
                {name: _text(asset[name]) for name in names.split()}
                | {name: values[n] for name, values in matrices.items()},
            )
            for n, asset in enumerate(core[()])
        ]

    def note_unused(self) -> None:
        """Report the datasets that were not imported."""
        unused = []
        for name in self._root:
            group = self._member(self._root, name)
            paths = [f"{name}/{each}" for each in group] if isinstance(group, self._h5py.Group) else [name]
            unused += [str(path) for path in paths if path not in self._read]
        if unused:
            self.draft.note(f"Datasets not used: {', '.join(unused)}")
        for path in unused:
            self._warn_of_dataset(path)

    def _warn_of_dataset(self, path: str) -> None:
        group, _, name = path.rpartition("/")
        if f"{group}/_core" not in self._read or not DATASETS_NOT_READ.rule(name):
            self.draft.warn(UNKNOWN, path)
            return
        keys = [_text(key) for key in self._dataset(group, "_core")["name"]]
        columns = zip(keys, self._matrix(group, name, len(keys)), strict=True)
        DATASETS_NOT_READ.warn(
            self.draft, group, name, ((key, np.unique(cells), None) for key, cells in columns)
        )


@contextmanager
def open_pras(draft: Draft, path: Path) -> Iterator[PrasFile]:
    """Open a .pras file for this context. HDF5 errors within it are raised as CaseError."""
    if not path.is_file():
        raise refusal(path, "there is no such file", "Check the path.")
    h5py = optional("h5py", "pras", path)
    try:
        with h5py.File(path, "r") as root:
            yield PrasFile(draft, root, h5py)
    except CaseError:
        raise
    # h5py raises any of these for a damaged file, depending on where the damage is.
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise refusal(
            path, f"it cannot be read as HDF5 ({error})", f"Check that it is whole. {_REMEDY}"
        ) from None
