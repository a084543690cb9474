"""The network, scenario and station files of a GasLib instance, loose or in the archive that holds them."""

import io
import re
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from cases.errors import CaseError, listed, quoted, refusal, suggest
from cases.format.limits import MAX_FILE_MB
from cases.importers.gaslib_xml import GaslibElement, read_xml
from cases.reading.text import read_bytes

ROOTS = {"network": ".net", "boundaryValue": ".scn", "compressorStations": ".cs"}


def _add(roots: dict[str, GaslibElement], data: bytes, label: str) -> None:
    """Parse a file and add it under its kind, which is told by its content and not by its name."""
    root = read_xml(data, label)
    if root.tag not in ROOTS:
        raise refusal(
            label, f"<{root.tag}> is not a GasLib network, scenario or station file", "Leave it out."
        )
    kind = ROOTS[root.tag]
    if roots.setdefault(kind, root) is not root:
        raise refusal(label, f"{roots[kind].file} is a {kind} file too", "Give one of each kind.")


def _members(path: Path, chosen: Sequence[str], kinds: Sequence[str]) -> dict[str, bytes]:
    """One file of each of these kinds that the archive has. Nothing is unpacked to the disk."""
    archive = ZipFile(io.BytesIO(read_bytes(path, str(path))))
    # macOS adds a hidden twin of each file.
    members = [each for name in archive.namelist() if not (each := PurePosixPath(name)).name.startswith(".")]
    for name in chosen:
        if not any(name in (each.name, str(each)) for each in members):
            raise refusal(path, f"it holds no {quoted(name)}", suggest(name, [each.name for each in members]))
    found = {}
    for kind in kinds:
        alike = [each for each in members if each.suffix.lower() == kind]
        alike = [each for each in alike if each.name in chosen or str(each) in chosen] or alike
        if len(alike) > 1:
            remedy = f"Name one after the archive, as in {path.name}#{alike[0]}."
            raise refusal(path, f"it holds {len(alike)} {kind} files: {listed(alike, 4)}", remedy)
        for name in map(str, alike):
            if archive.getinfo(name).file_size > MAX_FILE_MB * 2**20:
                raise refusal(
                    path, f"{name} unpacks to more than {MAX_FILE_MB} MB", "Check that it is GasLib's."
                )
            found[f"{path}#{name}"] = archive.read(name)
    return found


def gaslib_files(paths: Sequence[Path]) -> dict[str, GaslibElement]:
    """The root element of each file, by suffix. A loose file takes the place of an archive's."""
    roots: dict[str, GaslibElement] = {}
    archives = []
    for path in paths:
        if named := re.fullmatch(r"(?is)(.+?\.zip)(?:#(.+))?", str(path)):
            archives.append((Path(named[1]), named[2].replace("\\", "/").split("#") if named[2] else []))
        else:
            _add(roots, read_bytes(path, str(path)), str(path))
    for path, chosen in sorted(archives, key=lambda archive: not archive[1]):
        try:
            members = _members(path, chosen, [kind for kind in ROOTS.values() if kind not in roots])
        except CaseError:
            raise
        except (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, LookupError, ValueError) as error:
            raise refusal(
                path, f"the archive cannot be read ({error})", "Unpack it, and give its files."
            ) from None
        for label, data in members.items():
            _add(roots, data, label)
    for kind in (".net", ".scn"):
        if kind not in roots:
            remedy = "Give a .net and a .scn file, and a .cs file if there is one."
            raise refusal(listed(paths) or "gaslib", f"the {kind} file is missing", remedy)
    return roots
