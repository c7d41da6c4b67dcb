"""report.html: one file that needs nothing else, and reads whole without its script."""

import base64
import io
import json
import warnings
from contextlib import suppress
from pathlib import Path

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from mse.common.documents import Document
from mse.common.output import write_text
from mse.common.wording import figure
from mse.errors import InputError
from mse.performance.metrics import REFERENCE_SET
from mse.reporting import appendix, basis, factors, objectives, panels, trade_off
from mse.reporting.drawing import STYLE, look
from mse.reporting.results import WORST, Results
from mse.reporting.risk_files import headlines
from mse.reporting.source_comparison import HEADINGS

NAME = "report.html"
_GENERATOR = b'<meta name="generator" content="fisheries-mse">'
_MOST_DRAWN = 40  # procedures, and operating models' fits
_MOST_CELLS = 100_000  # beyond this, the controls leave out the lesser metrics, to keep the file small
_SHADES = 4
SVG_STYLE: dict = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mse",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}

Cell = tuple[str, float, str, int]  # as written, its value, its standard error as written, and its shade


def write_report(results: Results, folder: Path) -> Path:
    """Write report.html into the folder, and return its path."""
    if not results.reference_set:
        raise InputError("results: no operating model of the reference set is left. Select at least one.")
    write_text(_page(results), folder / NAME)
    return folder / NAME


def remove_report(folder: Path) -> None:
    """Delete the folder's report.html, if it is one of ours."""
    with suppress(OSError):
        if _GENERATOR in (folder / NAME).read_bytes()[:500]:
            (folder / NAME).unlink()


def template(name: str) -> jinja2.Template:
    """One of the pages in `templates`. Whatever is put into it is escaped."""
    loader, strict = jinja2.PackageLoader("mse.reporting"), jinja2.StrictUndefined
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=strict, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _page(results: Results) -> str:
    models, metrics = (
        [REFERENCE_SET, WORST, *results.weights],
        [*dict.fromkeys([*headlines(results), *results.metrics])],
    )
    if len(models) * len(results.periods) * len(metrics) * len(results.procedures) > _MOST_CELLS:
        metrics = headlines(results)
    cells = [[_cells(results, models, period, metric) for metric in metrics] for period in results.periods]
    judged, drawn = objectives.judged(results), results.procedures[:_MOST_DRAWN]
    with matplotlib.rc_context(STYLE | SVG_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figures = {
            kind: {name: embedded(panel) for name, panel in panels.in_turn(kind, results, drawn, REFERENCE_SET)}
            for kind in panels.KINDS
        }
        trade_offs = {
            metric: embedded(trade_off.draw(results, metric, results.procedures, REFERENCE_SET, "all"))
            for metric in ("prob3", "aav")
        }
        fits: dict[str, dict[str, str]] = {}
        for model, title, panel in panels.fits_in_turn(results, list(results.fits)[:_MOST_DRAWN]):
            fits.setdefault(model, {})[title] = embedded(panel)
    return template("report.html").render(
        results=results,
        models=models,
        metrics=metrics,
        headlines=headlines(results),
        designs=factors.tables(results),
        cells=cells,
        meanings=[f"{results.label(metric)} is {results.meaning(metric)}." for metric in metrics],
        objectives=judged,
        standing=objectives.standing,
        sentences=objectives.sentences(results, judged),
        catches=objectives.catches(results),
        benchmarks=sum(map(results.is_benchmark, results.procedures)),
        looks={name: look(position) for position, name in enumerate(results.procedures)},
        numbered=trade_off.is_numbered(list(results.titles.values())),
        drawn=drawn,
        figures=figures,
        trade_offs=trade_offs,
        fits=fits,
        kobe=panels.KOBE,
        appendix=appendix,
        basis=[*basis.basis(results), *basis.source_gaps(results)],
        cautions=basis.cautions(results),
        source_headings=HEADINGS,
        figure=figure,
        scenario_text=json.dumps(results.scenario | {"models": _used(results)}, indent=1, ensure_ascii=False),
    )


def _cells(results: Results, models: list[str | None], period: str, metric: str) -> list[list[Cell]]:
    """By operating model and procedure. Harms are shaded on the reference set's scale, the rest on each model's."""
    entry, scores = results.catalogue[metric], np.array([results.scores(model, period, metric) for model in models])
    harm = scores[:, 0] if entry.lower_is_better else -scores[:, 0]
    least_range = {"share": 0.05, "ratio": 0.1 * entry.decimals}.get(entry.kind) or 0.05 * np.abs(harm).max() + 1e-300
    if entry.lower_is_better:
        pooled = harm[[model not in results.robustness_set for model in models]]
        best, spread = pooled.min(), np.ptp(pooled)
    else:
        best, spread = harm.min(axis=1, keepdims=True), np.ptp(harm, axis=1, keepdims=True)
    shades = np.round(_SHADES * np.clip((harm - best) / np.maximum(spread, least_range), 0, 1)).astype(int)
    return [
        [
            (results.written(metric, value, period), float(f"{value:.6g}"), entry.written(se), int(shade))
            for value, se, shade in zip(*row, shading, strict=True)
        ]
        for row, shading in zip(scores, shades, strict=True)
    ]


def _used(results: Results) -> Document:
    used = results.data.attrs["model_digests"].keys() | set(results.weights)
    return {
        name: model for name, model in results.scenario["models"].items() if name in used or model["type"] == "dcac"
    }


def embedded(drawn: Figure) -> str:
    """The figure as SVG, in an address that an image in a page can have as its source."""
    drawn.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
