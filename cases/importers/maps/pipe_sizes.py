"""The lengths and diameters of a map's pipes: missing ones are guessed, and suspect ones are listed."""

from collections import Counter

import numpy as np

from cases.errors import refusal
from cases.importers.maps.context import MapImport
from cases.importers.maps.features import Feature
from cases.importers.maps.geometry import route_km

_FEWEST_TO_JUDGE = 10  # pipes, before the commonest diameter can be called a default
_HALF_INCH_MM = 12.7


def is_capacity_only(pipe: Feature) -> bool:
    """Whether the row has a capacity and no diameter, and so becomes a capacity link."""
    return "diameter_mm" not in pipe.cells and "max_flow_nm3_h" in pipe.cells


def straight_km(pipe: Feature) -> float:
    """The distance between the ends of a pipe with a single route, and 0 for any other."""
    return route_km([pipe.routes[0][0], pipe.routes[0][-1]]) if len(pipe.routes) == 1 else 0.0


def is_too_short(pipe: Feature) -> bool:
    """Whether a pipe is so much shorter than the distance between its ends that the data must be wrong."""
    return bool(pipe.get("length_km", np.inf) < 0.5 * straight_km(pipe) - 5)


def check_axes(pipes: list[Feature]) -> None:
    """Raises CaseError if the stated lengths fit the routes only with latitude and longitude swapped."""
    measured = [pipe for pipe in pipes if pipe.routes and pipe.get("length_km", 0) > 1]
    if len(measured) < 3:
        return

    def misfit(order: int) -> float:
        drawn_km = [sum(route_km(np.array(route)[:, ::order]) for route in pipe.routes) for pipe in measured]
        ratios = np.log(np.maximum(drawn_km, 1e-6) / [pipe["length_km"] for pipe in measured])
        # Bends lengthen all pipes much alike, and swapping stretches only those that run east and west.
        return float(np.quantile(np.abs(ratios - np.median(ratios)), 0.75))

    if misfit(1) > max(5 * misfit(-1), 0.02):
        message = "latitude and longitude seem swapped: the pipes' lengths fit only the other way round"
        remedy = "Swap the two, here or in the file of nodes. In GeoJSON and WKT, longitude comes first."
        raise refusal(measured[0].file, message, remedy, column="latitude")


def fill_lengths(job: MapImport, pipes: list[Feature]) -> None:
    """Give each pipe without a length that of its route, and warn of lengths that are too short."""
    for pipe in pipes:
        with job.draft.reading(pipe.file):
            if "length_km" in pipe.cells:
                if is_too_short(pipe) and not job.guesses.is_corrected(pipe, "length_km"):
                    job.warn("Pipes are far shorter than the distance between their ends", pipe)
                    reason = f"As given, but its ends are {straight_km(pipe):.0f} km apart."
                    job.guesses.record(pipe, "length_km", pipe["length_km"], reason)
            elif is_capacity_only(pipe):
                pipe.cells["length_km"] = sum(map(route_km, pipe.routes))
            elif pipe.routes:
                length_km = round(sum(map(route_km, pipe.routes)), 3)
                job.guesses.fill(pipe, "length_km", length_km, "Measured along its route on the map.")
                job.warn("Pipes without a length were measured on the map, where bends may be missing", pipe)
            else:
                remedy = "Fill it in, or give coordinates to the pipe or to its nodes."
                raise pipe.fault("length_km", "the length is missing", remedy)


def _is_nominal(diameter_mm: float) -> bool:
    """Whether it is a whole number of millimetres or of half inches, as real sizes are."""
    return any(abs(diameter_mm - step * round(diameter_mm / step)) < 0.15 for step in (1, _HALF_INCH_MM))


def fill_diameters(job: MapImport, pipes: list[Feature]) -> None:
    """List the diameters that are estimated or look like a default, and give the median to those without."""
    real = [pipe for pipe in pipes if not is_capacity_only(pipe)]
    known = [pipe for pipe in real if "diameter_mm" in pipe.cells]
    counts = Counter(pipe["diameter_mm"] for pipe in known)
    for pipe in known:
        size_mm, count = pipe["diameter_mm"], counts[pipe["diameter_mm"]]
        is_common = len(known) >= _FEWEST_TO_JUDGE and count > len(known) / 2
        if job.guesses.is_corrected(pipe, "diameter_mm"):
            continue
        if reason := pipe.estimates.get("diameter_mm"):
            job.warn("Pipes have a diameter that is an estimate", pipe)
        elif is_common or (count >= 3 and not _is_nominal(size_mm)):
            reason = f"It looks like a default: {count} of {len(known)} pipes have it."
            job.warn(f"Pipes have a diameter of {size_mm:.5g} mm, which looks like a default", pipe)
        if reason:
            job.guesses.record(pipe, "diameter_mm", size_mm, reason)
    if real and not known:
        raise real[0].fault(
            "diameter_mm", "no pipe has a diameter", "Give the diameters, or each pipe's capacity."
        )
    for pipe in (pipe for pipe in real if "diameter_mm" not in pipe.cells):
        median_mm = sorted(counts.elements())[(len(known) - 1) // 2]
        job.guesses.fill(pipe, "diameter_mm", median_mm, "The median of the other pipes.")
        job.warn(f"Pipes without a diameter were given the median, {median_mm:.5g} mm", pipe)
