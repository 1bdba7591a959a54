"""Drawing only; the statistics come from the results."""

from propcore._extras import require

require("matplotlib", "plot")
