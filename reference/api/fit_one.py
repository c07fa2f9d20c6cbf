"""Fitting one cell."""

from typing import TYPE_CHECKING

from ldecm.reference.identify import fitting
from ldecm.reference.identify.options import FitOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitResult(fitting.FitResult):
    def plot(self) -> "Figure":
        """The open-circuit voltage, and how far the fit is off on each log."""
        from ldecm.reference.assess.plots import model_charts, style

        with style.drawing():
            return model_charts.fit_chart(self.model)


def fit(
    logs: fitting.LogSources,
    options: FitOptions | None = None,
    progress: fitting.Progress | None = None,
) -> FitResult:
    """Fits one model to logs, frames, files or folders. `progress` gets the fraction done."""
    return FitResult(**vars(fitting.fit(logs, options, progress)))
