"""The look that all pictures share."""

from matplotlib.axes import Axes

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
GREY, PALE = "#555555", "#E4E4E4"


def axes(ax: Axes | None, size: tuple[float, float] = (8, 4.5)) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: Axes, columns: int = 3) -> None:
    """Put the legend under the axis label, where it covers no data."""
    from matplotlib.transforms import offset_copy

    figure = ax.get_figure()
    below = offset_copy(ax.transAxes, figure, y=-34, units="points")  # type: ignore[arg-type]
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
