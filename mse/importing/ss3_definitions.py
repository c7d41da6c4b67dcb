"""A Stock Synthesis model's years, areas, ages, seasons and fleets. Older reports state few of these, and so they are
worked out from the tables."""

import re

from mse.errors import InputError
from mse.importing.ss3_report import Record, Report

_FLEET_HEADER = ["Fleet", "fleet_type", "area", "survey_units", "Fleet_name"]
_FISHERY, _SURVEY = "1", "3"


def _fitted(report: Report) -> list[Record]:
    if not (rows := [row for row in report.records("TIME_SERIES", "Area Yr") if row.word("Era") == "TIME"]):
        raise report.damaged("the section TIME_SERIES has no years")
    return rows


def span(report: Report) -> tuple[int, int]:
    """The model's first year and its last, before any forecast."""
    first = report.setting("Start_year", 0, 9000, lambda: _fitted(report)[0].number("Yr"))
    return int(first), int(report.setting("End_year", first + 1, first + 999, lambda: _fitted(report)[-1].number("Yr")))


def area_count(report: Report) -> int:
    """How many areas the model has."""
    return int(report.setting("N_areas", 1, 50, lambda: max(row.number("Area") for row in _fitted(report))))


def age_count(report: Report, numbers: Record) -> int:
    """How many ages the model has, counting 0. `numbers` is any row of its numbers at age."""
    return int(report.setting("Max_age", 2, 200, lambda: numbers.parsed(numbers.header[-1]))) + 1


def season_lengths(report: Report) -> list[float]:
    """The length of each season, in years."""
    if (count := report.setting("N_seasons", 1, 24)) == 1:
        return [1.0]
    found = [float(each) for each in re.findall(r"\d+\.?\d*", report.stated(r"Season_Durations:?([\d. ]+)") or "")]
    if len(found) != count or min(found) <= 0 or abs(sum(found) - 1) > 0.01:
        raise InputError(
            f"{report.path}: the model's {count:g} seasons do not make up one year. Give the report of a model whose "
            "years are calendar years."
        )
    return found


def spawning_time(report: Report) -> float:
    """The share of the year that has passed at spawning. In a report that names no month, a season starts with it."""

    def month() -> float:
        season = next((row.number("Seas") for row in _fitted(report) if row.word("SpawnBio") != "_"), 1)
        return 1 + 12 * sum(season_lengths(report)[: int(season) - 1])

    return (report.setting("Spawn_month", 1, 12.99, month) - 1) / 12


def fleets(report: Report) -> list[Record]:
    """A row for each fleet or survey, with its number, `fleet_type`, `area`, `survey_units` and `Fleet_name`."""
    if listed := report.records("DEFINITIONS", "Fleet fleet_type", needed=False):
        return listed
    if listed := report.records("DEFINITIONS", "#_rows are fleets", needed=False):  # early 3.30, which has no headings
        header = ["fleet_type", "timing", "area", "units", "catch_mult", "survey_units", "error", "#", "", "Fleet_name"]
        return [
            Record(row.path, row.line, ["Fleet", *header], [str(number), *row.cells])
            for number, row in enumerate(listed, 1)
        ]
    # Before that, each property is a row. The fishing fleets come first, and only they have units of catch.
    names, areas, units, fished = (
        (report.stated(rf"{label}\S*: (.*)") or "").split()
        for label in ("fleet_names", "fleet_area", "Survey_units", "Catch_units")
    )
    if not 0 < len(fished) <= len(names) == len(areas) == len(units):
        raise report.damaged("the section DEFINITIONS does not list the fleets")
    line = next(number for number, text in enumerate(report.lines, 1) if text.lstrip().startswith("fleet_names"))
    return [
        Record(report.path, line, _FLEET_HEADER, [str(number), _FISHERY if number <= len(fished) else _SURVEY, *rest])
        for number, rest in enumerate(zip(areas, units, names, strict=True), 1)
    ]
