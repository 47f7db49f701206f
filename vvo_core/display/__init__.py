"""Figures and sliders. Use it as `import vvo_core.display as show`, which also sets the style."""

from .charts import limit_lines, plan, profile, schedule
from .diagram import feeder
from .sliders import SLIDERS, Choice, Range, Slider, check_sliders, slider
from .style import COLOURS, figure, png

__all__ = [
    "COLOURS",
    "SLIDERS",
    "Choice",
    "Range",
    "Slider",
    "check_sliders",
    "feeder",
    "figure",
    "limit_lines",
    "plan",
    "png",
    "profile",
    "schedule",
    "slider",
]
