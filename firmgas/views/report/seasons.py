"""When the risk falls, how it varies from year to year, and the reserve."""

from calendar import month_abbr

from firmgas.documents import Document
from firmgas.views.report.blocks import Card, Plot, ReportTable, Row, Section, rows_of
from firmgas.views.report.charts import BLUE, axis, bars, chart, line
from firmgas.views.report.words import amount, hover, label_of, number, percent

_RISKS = {"lole_h": label_of("lole_h"), "eens_mwh": label_of("eens_mwh")}
_YEAR = {"loss_h": "Hours with lost load", "unserved_mwh": "Energy not served, MWh", "events": "Events"}


def _clock(row: Row) -> str:
    return f"{row['hour'] - 1:02}:00"


def _hovers(names: list[str], rows: list[Row]) -> list[str]:
    return [
        hover(name, *(amount(row[key], key) for key in _RISKS)) for name, row in zip(names, rows, strict=True)
    ]


def _day_axis() -> Row:
    """Every third hour, in short, so that the labels stay apart on a phone."""
    return axis("Hour of the day", tick0=0, dtick=3, range=[-0.6, 23.6], showgrid=False, zeroline=False)


def _columns(name: str, title: str, labels: list[str], rows: list[Row]) -> Plot:
    by_hour = name == "by_hour"
    trace: Row = {"type": "bar", "x": [row["hour"] - 1 for row in rows] if by_hour else labels}
    trace |= {"y": [row["eens_mwh"] for row in rows], "marker": {"color": BLUE}}
    trace |= {"hovertext": _hovers(labels, rows), "hoverinfo": "text"}
    xaxis = _day_axis() if by_hour else axis(type="category", dtick=1)
    return Plot(name, title, chart([trace], 260, xaxis=xaxis, yaxis=axis(_RISKS["eens_mwh"])))


def _heatmap(rows: list[Row]) -> Plot:
    months, clocks = [month_abbr[row["month"]] for row in rows], [_clock(row) for row in rows]
    trace = {
        "type": "heatmap",
        "x": [row["hour"] - 1 for row in rows],
        "y": months,
        "z": [row["lole_h"] for row in rows],
        "colorscale": [[0, "#f4f7fa"], [1, BLUE]],
        "colorbar": {"thickness": 10, "title": {"text": _RISKS["lole_h"], "side": "right"}},
        "xgap": 1,
        "ygap": 1,
        "hovertext": _hovers([f"{month} {clock}" for month, clock in zip(months, clocks, strict=True)], rows),
        "hoverinfo": "text",
    }
    axes = {
        "xaxis": _day_axis(),
        "yaxis": axis(type="category", showgrid=False, autorange="reversed"),
    }
    return Plot(
        "by_month_hour", "Hours with lost load, by month and hour", chart([trace], 300, **axes), wide=True
    )


def timing(document: Document) -> Section | None:
    """The section on loss of load by month and by hour of the day."""
    months, hours = rows_of(document, "by_month"), rows_of(document, "by_hour")
    if not any(row["lole_h"] for row in months):
        return None
    names = [month_abbr[row["month"]] for row in months]
    plots = [_columns("by_hour", "By hour of the day", [_clock(row) for row in hours], hours)]
    if len(months) > 1:
        plots = [
            _columns("by_month", "By month", names, months),
            *plots,
            _heatmap(rows_of(document, "by_month_hour")),
        ]
    named = [row | {"month": name} for row, name in zip(months, names, strict=True)]
    clocked = [row | {"hour": _clock(row)} for row in hours]
    tables = [
        ReportTable.of("By month", named, {"month": "Month"} | _RISKS),
        ReportTable.of("By hour", clocked, {"hour": "Hour"} | _RISKS),
    ]
    return Section("When load is lost", plots=plots, tables=tables)


def _exceedance(name: str, key: str, rows: list[Row]) -> Plot:
    odds = [1 - row["probability"] for row in rows]
    hovers = [
        hover(f"{percent(p)} of years are worse", number(row[key])) for p, row in zip(odds, rows, strict=True)
    ]
    trace = line([row[key] for row in rows], odds, BLUE, hovers, mode="lines+markers")
    # Over little more than a decade, a log axis would have a single tick.
    scale: Row = {"type": "log", "dtick": 1} if min(odds, default=1) < 0.02 else {"range": [0, 1.04]}
    yaxis = axis("Share of years that are worse", tickformat=".1~%", **scale)
    return Plot(name, _YEAR[key], chart([trace], 280, xaxis=axis(rangemode="tozero"), yaxis=yaxis))


def years(document: Document) -> Section | None:
    """The section on the spread between simulated years: quantiles, worst years and weather years."""
    if not (worst := rows_of(document, "worst_years")):
        return None
    # A quantile beyond the years that were simulated would only repeat the worst of them.
    rows = [
        row
        for row in rows_of(document, "yearly")
        if (1 - row["probability"]) * document["summary"]["years"] >= 0.5
    ]
    plots = [_exceedance("yearly_energy", "unserved_mwh", rows), _exceedance("yearly_hours", "loss_h", rows)]
    tables = [
        ReportTable.of("Quantiles of a year", rows, {"probability": "Probability of no more"} | _YEAR),
        ReportTable.of(
            "The worst years, for firmgas replay",
            [row | {"year": str(row["year"])} for row in worst],
            {"year": "Year", "weather_year": "Weather"} | _YEAR | {"weight": "Plain years it stands for"},
        ),
    ]
    if weather := rows_of(document, "weather_years"):
        labels = [row["weather_year"] for row in weather]
        figure = bars(
            labels, [row["eens_mwh"] for row in weather], _hovers(labels, weather), _RISKS["eens_mwh"]
        )
        plots.append(Plot("weather_years", "By weather year", figure))
        tables.append(
            ReportTable.of(
                "Weather years", weather, {"weather_year": "Weather", "years": "Years drawn"} | _RISKS
            )
        )
    return Section("From year to year", plots=plots, tables=tables)


def reserve_sentence(criteria: Row) -> str:
    """The reserve margin, the largest-unit criterion and the 95% reserve, in words."""
    margin = f"Reserve margin {percent(criteria['reserve_margin'])} as installed"
    if "derated_margin" in criteria:  # older stored results lack it
        margin += f", and {percent(criteria['derated_margin'])} derated for outages and weather at the peak"
    return (
        f"{margin}. With every unit working, supply at the peak "
        f"{'covers' if criteria['covers_largest_unit'] else 'does not cover'} the loss of the largest unit "
        f"({number(criteria['largest_unit_mw'])} MW). The 95% value of supply less load is "
        f"{number(criteria['reserve_95_mw'])} MW."
    )


def reserve(document: Document) -> Section | None:
    """The section on reserve margins, with the distribution of available generation less load."""
    if not (criteria := document.get("reserve")) or criteria["reserve_margin"] is None:
        return None
    covered = "Covered" if criteria["covers_largest_unit"] else "Not covered"
    cards = [
        Card(
            "Reserve margin",
            percent(criteria["reserve_margin"]),
            note=f"{number(criteria['installed_mw'])} MW installed",
        ),
        Card("Largest unit", number(criteria["largest_unit_mw"]), "MW", f"{covered} at the peak"),
        Card("95% reserve", number(criteria["reserve_95_mw"]), "MW", "Reached or exceeded 95% of the time"),
    ]
    if "derated_margin" in criteria:
        note = f"{number(criteria['derated_mw'])} MW expected at the peak"
        cards.insert(1, Card("Derated margin", percent(criteria["derated_margin"]), note=note))
    rows = rows_of(document, "reserve")
    hovers = [
        hover(f"{number(row['reserve_mw'])} MW or less", f"{percent(row['probability'])} of the time")
        for row in rows
    ]
    trace = line(
        [row["reserve_mw"] for row in rows],
        [row["probability"] for row in rows],
        BLUE,
        hovers,
        mode="lines+markers",
    )
    yaxis = axis("Share of the time with no more", type="log", tickformat=".2~%", dtick=1)
    figure = chart([trace], 280, xaxis=axis("Reserve, MW"), yaxis=yaxis)
    plot = Plot(
        "reserve", "Available generation less load", figure, "Stores and backup fuel are not counted."
    )
    return Section("Reserve", cards=cards, plots=[plot])
