"""Temperatures, the profiles and outages that follow them, and weather years."""

FAILING = (
    "pipes",
    "compressors",
    "capacity_links",
    "supplies",
    "generators",
    "lines",
    "batteries",
    "facilities",
)
DEGREES_C = (-20, -5, 10)  # the curves' points: some hours lie beyond either end


def _series(draft):
    """One or two, and how a row then names one."""
    names = ["temperature_c", "temperature_north_f"][: draft.pick([1, 1, 2])]
    for name in names:
        degrees = [draft.between(-24, 14) for _ in range(draft.hours)]
        draft.tables["profiles"][name] = [c * 1.8 + 32 if name.endswith("_f") else c for c in degrees]
    return lambda: {"temperature_series": draft.pick(names)} if len(names) > 1 else {}


def _temperature_curves(draft, series):
    """Any profile may be one: heating, a field that freezes, a derated plant, a line's rating."""
    profiles = draft.tables["profiles"]
    for name in [name for name in profiles if not name.startswith(("hour", "temperature"))]:
        if draft.maybe(0.4):
            levels, named = profiles.pop(name), series()
            for degrees in draft.random.permutation(DEGREES_C).tolist():
                level = draft.between(min(levels), max(*levels, 1))
                draft.add("temperature_curves", profile=name, temperature_c=degrees, level=level, **named)


def outage_curve(draft, tables, name):
    for degrees, low in zip(DEGREES_C, (0.5, 0.2, 0.0), strict=True):
        point = {"temperature_c": degrees, "unavailability": draft.between(low, low + 0.25)}
        tables.setdefault("outage_curves", []).append(point | {"curve": name})
    return name


def _frost(draft, series):
    for row in (row for row in draft.rows(*FAILING) if "availability" in row and draft.maybe(0.6)):
        name = f"frost_{row['id']}".lower()
        if series and draft.maybe(0.7):
            del row["availability"]
            row |= {"outage_curve": outage_curve(draft, draft.tables, name), **series()}
        else:
            draft.tables["profiles"][name] = [
                draft.between(0.1, 1) * draft.pick([1, 8]) for _ in range(draft.hours)
            ]
            row["failure_profile"] = name


def _weather_years(draft):
    profiles, labels = (
        draft.tables["profiles"],
        ["mild", "harsh", "usual"][: draft.pick([2, 3]) if draft.timed else 2],
    )
    for name, values in profiles.items():
        for _ in labels[1:]:
            own = values[: draft.hours]
            values += (
                own if name == "hour" else [draft.between(0.7, 1) * x for x in draft.random.permutation(own)]
            )
    profiles["weather_year"] = [label for label in labels for _ in range(draft.hours)]
    for label in labels[::-1] if draft.maybe(0.7) else ():
        draft.add("weather_years", weather_year=label, weight=draft.pick([0.5, 1, 3]))


def draw_weather(draft):
    for supply in draft.tables["supplies"]:
        if supply.get("refill_nm3_h"):
            draft.limit(supply, "refill_profile", 0.5)
        if "availability" in supply and draft.maybe(0.3):  # some of its wells freeze
            del supply["availability"], supply["mttr_h"]
            supply["redraw_h"] = 2
            for share, probability in (1, 0.6), (draft.between(0.2, 0.8), 0.4):
                draft.add("supply_states", supply=supply["id"], share=share, probability=probability)
    series = _series(draft) if draft.maybe(0.6) else None
    # Only sequential runs take it, so most cases without stores are left to the other methods.
    draft.frosty = draft.maybe(0.7 if draft.timed else 0.35)
    if draft.frosty:
        _frost(draft, series)
        draft.frosty = any({"outage_curve", "failure_profile"} & set(row) for row in draft.rows(*FAILING))
    if series:
        _temperature_curves(draft, series)
    if draft.maybe(0.5 if draft.timed else 0.4 * (draft.hours == 2)):
        _weather_years(draft)


def thaw(tables):
    """Whatever failed by the weather now fails at one rate."""
    for row in (row for table in FAILING for row in tables.get(table, ())):
        if row.pop("outage_curve", None):
            row["availability"] = 0.7
        row.pop("failure_profile", None), row.pop("temperature_series", None)
