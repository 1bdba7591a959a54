"""A sheet of binomial probability paper. Data coordinates are square roots of counts."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from propcore._plots.canvas import BLUE, GREY, PALE, RED, axes, legend_below, literal, shortened
from propcore._text import percent

if TYPE_CHECKING:
    from propcore._paper import BinomialPaper

CIRCLE = 10.0  # the square root of 100, so counts on it read as percentages
LIMIT = 1.5  # three standard deviations
SHEET = 45.0  # on a wider sheet the limits would merge with the split line


def _sheet(points: Any, sizes: Any) -> tuple[Any, Any]:
    """Choose two corners around the typical group and those near it."""
    typical = points[np.argsort(sizes, kind="stable")[(len(sizes) - 1) // 2]]
    near = points[np.hypot(*(points - typical).T) <= SHEET]
    low, high = near.min(axis=0) - 6, near.max(axis=0) + 4
    if high.max() <= 2 * SHEET:
        low, high = np.zeros(2), np.maximum(high, CIRCLE + 3)
    low = np.maximum(low, 0)
    span = high - low
    return low, low + np.maximum(span, [0.9, 0.4] * span[::-1])


def _label_in_counts(axis: Axis, low: float, high: float, ticks: int) -> None:
    """Put round counts at roughly even distances."""
    gap, counts = (high - low) / ticks, [0] if low == 0 else []
    for root in np.arange(low + gap / 2 * (1 + (low == 0)), high, gap):
        unit = max(1, 10 ** int(np.log10(max(root * gap, 1))))
        unit *= 5 if 5 * unit < root * gap else 1
        counts.append(round(root**2 / unit) * unit)
    counts = [count for count in sorted(set(counts)) if low**2 <= count <= high**2]
    axis.set_ticks(np.sqrt(counts), [f"{count:,}" for count in counts])


def _draw_circle(ax: Axes) -> None:
    angles = np.linspace(0, np.pi / 2, 91)
    label = "quarter circle: rate in %"
    ax.plot(CIRCLE * np.cos(angles), CIRCLE * np.sin(angles), color=GREY, lw=0.7, label=label)
    for share in (1, 5, 10, 25, 50, 75, 90):
        ray = np.sqrt([1 - share / 100, share / 100])
        ax.plot(*np.outer(ray, [CIRCLE - 0.25, CIRCLE]), color=GREY, linewidth=0.7)
        x, y = ray * (CIRCLE - 0.9)
        ax.text(x, y, str(share), color=GREY, fontsize=7, ha="center", va="center")


def _at_edge(point: Any, along: Any, low: Any, high: Any) -> Any:
    """Slide a point parallel to the split line until it is on the sheet."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shifts = np.array([(low + 0.8 - point) / along, (high - 0.8 - point) / along])
    shift = min(0, np.nanmin(shifts[1])) if (point > high).any() else max(0, np.nanmax(shifts[0]))
    return np.clip(point + (shift if np.isfinite(shift) else 0) * along, low, high)


def _draw_groups(ax: Axes, paper: "BinomialPaper", points: Any, along: Any, sheet: Any) -> None:
    low, high = sheet
    taken: list[Any] = []
    for i in np.argsort(points[:, 1]):
        point, outside = points[i], paper.outside[i]
        off_sheet = (point < low).any() or (point > high).any()
        marker = "X" if outside else "o"
        if off_sheet:
            marker = ">" if (point > high).any() else "<"
            point = _at_edge(point, along, low, high)
        colour = RED if outside else BLUE
        ax.plot(*point, marker, color=colour, markersize=8, clip_on=False, zorder=4)
        if len(points) > 8 and not (outside and len(taken) < 8):
            continue
        place = (point - low) / (high - low)
        side = 1 if place[0] < 0.5 else -1
        height = min(place[1] + 0.24, 0.94)
        while any(abs(height - y) < 0.085 and abs(place[0] - x) < 0.5 for x, y in taken):
            height += 0.09 if place[1] < 0.5 else -0.09
        taken.append((place[0], height))
        text = (
            f"{shortened(paper.labels[i])}: {paper.x[i]:,}/{paper.n[i]:,}, "
            f"{paper.sigmas[i]:+.2f} sigma{', outside' * bool(outside)}"
            f"{' (off the sheet)' * bool(off_sheet)}"
        )
        ax.annotate(
            literal(text),
            tuple(point),
            (place[0] + 0.04 * side, height),
            textcoords="axes fraction",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=9,
            color=colour,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6, "relpos": (side < 0, 0.5)},
        )


def plot_paper(paper: "BinomialPaper", ax: Axes | None) -> Axes:
    """Draw the split line, its limits, the quarter circle and the groups."""
    points = np.sqrt(np.column_stack([paper.n - paper.x, paper.x]))
    low, high = _sheet(points, paper.n)
    shape = min((high - low)[1] / (high - low)[0], 1)
    ax = axes(ax, (9, 1.6 + 8 * min(shape, 0.75)))
    along = np.sqrt([1 - paper.rate, paper.rate])
    across = np.array([-along[1], along[0]])
    line = np.outer([low @ along - 2, high @ along + 2], along)
    ax.plot(*line.T, color="black", linewidth=1.2, label=f"split line, {percent(paper.rate)}")
    for side, label in ((1, "3-sigma limits"), (-1, None)):
        ax.plot(*(line + side * LIMIT * across).T, "--", color=RED, linewidth=1, label=label)
    if not low.any():
        _draw_circle(ax)
    _draw_groups(ax, paper, points, along, (low, high))
    _label_in_counts(ax.xaxis, low[0], high[0], 10 if high[0] < 300 else 4)
    _label_in_counts(ax.yaxis, low[1], high[1], 8)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.grid(color=PALE)
    ax.set_axisbelow(True)
    ax.set_xlabel("Non-events (square-root scale)")
    ax.set_ylabel("Events (square-root scale)")
    ax.set_title("Binomial probability paper", loc="left")
    legend_below(ax)
    return ax
