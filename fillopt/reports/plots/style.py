"""What the plots share: colours, axes, and text that stays plain."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fillopt.reports.formats import number, printable

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", SKY, "#F0E442")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
SIZE = (6.8, 4.4)
_LONGEST_TITLE = 70
# Journals refuse Matplotlib's usual Type 3 fonts. SVG gets each glyph as an outline.
_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "path"}


def new_axes(rows: int = 1, columns: int = 1) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(rows, columns, figsize=SIZE, layout="constrained")[1]


def finish(ax: Axes, title: str, x: str, y: str, name: str = "") -> Axes:
    """Label the axes. No text is read as mathematics, so a $ in a name or unit is harmless."""
    name = " ".join(printable(name).split())
    name = name if len(name) <= _LONGEST_TITLE else name[: _LONGEST_TITLE - 1] + "…"
    texts = [
        ax.set_title(f"{name}\n{title}".strip(), loc="left", fontsize=11),
        ax.set_xlabel(x),
        ax.set_ylabel(y),
        *ax.texts,
    ]
    legend = ax.get_legend()
    for text in texts + (legend.get_texts() if legend else []):
        text.set_parse_math(False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


class _RoundInUnit(MaxNLocator):
    def __init__(self, unit: float) -> None:
        super().__init__(nbins=6, steps=[1, 2, 2.5, 5, 10])
        self._unit = unit

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [self._unit * x for x in super().tick_values(vmin / self._unit, vmax / self._unit)]


def hatch(ax: Axes, left: float, right: float, label: str | None = None) -> None:
    """Mark a stretch of the x axis that has no plan."""
    ax.axvspan(
        left, right, facecolor="0.95", edgecolor="0.75", hatch="//", linewidth=0, label=label
    )


def legend_below(ax: Axes, columns: int) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.15), ncols=columns, frameon=False, fontsize=9)


def plain_ticks(*axes: Axis, unit: float = 1.0) -> None:
    """Whole figures on these x or y axes, counted in ``unit``, with no multiplier in the corner."""
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value / unit, 9)))
        axis.set_major_locator(_RoundInUnit(unit))


def render(
    draw: Callable[[Any], object],
    target: Path | IO[bytes],
    kind: str | None = None,
    grid: Sequence[int] = (1, 1),
    size: tuple[float, float] = SIZE,
) -> None:
    """Draw on fresh axes and save them, with no window and no pyplot state."""
    figure = Figure(figsize=size, layout="constrained")
    drawn = io.BytesIO()  # Matplotlib's own writer of PDF hides a full disk behind another error
    with warnings.catch_warnings(), rc_context(_FONTS):
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        draw(figure.subplots(grid[0], grid[1]))
        figure.savefig(
            drawn,
            format=kind or (target.suffix[1:] if isinstance(target, Path) else None),
            dpi=150,
            metadata={"Date": None} if kind == "svg" else None,
        )
    (target.write_bytes if isinstance(target, Path) else target.write)(drawn.getvalue())
