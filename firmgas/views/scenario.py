"""How a report names the scenario that its study ran under."""

from cases.forced_outages import ForcedOutageRecord
from firmgas.documents.common import ScenarioRecord
from firmgas.views.words import counted, joined


def scenario_words(scenario: ScenarioRecord | None) -> list[str]:
    """The phrases for a report's heading. There are none without a scenario."""
    if scenario is None:
        return []
    words = [f"Scenario {joined(scenario['ids'])}"] if scenario["ids"] else []
    words += [f"{joined(scenario['down'])} out"] if scenario["down"] else []
    return words + ([f"Weather year {scenario['weather_year']}"] if scenario["weather_year"] else [])


def outage_words(outage: ForcedOutageRecord) -> str:
    """One outage with its units and its window."""
    when = f" from {outage['start']} until {outage['end']}" if outage["start"] else ""
    return f"{outage['component']}: {counted(outage['units'], 'unit')} out{when}"


def scenario_facts(scenario: ScenarioRecord | None) -> list[tuple[str, str | list[str]]]:
    """What the scenario does to the case, for a list of facts. An entry may be empty."""
    if scenario is None:
        return []
    changes = [(each["path"], each["value"]) for each in scenario["changes"]]
    return [
        ("Scenario", ": ".join(filter(None, [", ".join(scenario_words(scenario)), scenario["description"]]))),
        ("Known outages", list(map(outage_words, scenario["outages"]))),
        ("Changes", [f"{path} cleared" if value is None else f"{path} = {value}" for path, value in changes]),
    ]
