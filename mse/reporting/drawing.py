"""The look that every figure shares."""

import io

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import EngFormatter, MaxNLocator, ScalarFormatter

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288"]  # Okabe and Ito's, and indigo
STYLE: dict = {
    "text.parse_math": False,  # names are text, whatever signs they hold
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "legend.frameon": False,
    "legend.fontsize": "small",
}
_MARKERS = dict(zip("osD^vP", "●■◆▲▼✚", strict=True))


class ShownFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def look(position: int) -> tuple[str, str, str]:
    """A procedure's colour, marker, and that marker as a character. Shapes tell apart those that share a colour."""
    marker = list(_MARKERS)[position // len(COLOURS) % len(_MARKERS)]
    return COLOURS[position % len(COLOURS)], marker, _MARKERS[marker]


def short_ticks(axis: Axis, ticks: int) -> None:
    """Mark an axis, whose limits are set, with numbers short enough to leave room in a fixed margin for its label."""
    plain = ScalarFormatter()
    plain.set_powerlimits((-3, 5))
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(EngFormatter(sep="") if max(map(abs, axis.get_view_interval())) >= 1e5 else plain)


def by_year(axes: Axes, label: str, ticks: int = 6) -> None:
    """Give the axes whole years along the bottom, and this label up the side."""
    axes.set(xlabel="Year", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
