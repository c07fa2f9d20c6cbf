"""The look of every picture, and how one becomes a PNG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ldecm.reference.support.files import StrPath, write_file

INK, FAINT, GRID, MEASURED = "#1c2530", "#66717f", "#e6e9ee", "#aab3bf"
BLUE, ORANGE, PURPLE, RED = "#1668c9", "#e07b00", "#7b4ab8", "#c62f2f"
CARD_WIDTH_IN = 4.4

_SETTINGS = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.dpi": 160,
    "font.size": 9.5,
    "grid.color": GRID,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.color": INK,
    # A $ in a user's text is a $.
    "text.parse_math": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Pictures are made and saved in here, so that the user's own settings do not reach them."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Picture(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return _png(self)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with drawing():
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def write_png(path: StrPath, figure: Figure) -> None:
    write_file(path, _png(figure))


def card(height_in: float, *, right: float = 0.97, top_in: float = 0.12) -> Figure:
    """A figure that can be read on a phone. Fixed margins are much faster than fitted ones."""
    figure = Picture(figsize=(CARD_WIDTH_IN, height_in))
    figure.subplots_adjust(0.165, 0.5 / height_in, right, 1.0 - top_in / height_in)
    return figure


def small_png(figure: Figure) -> bytes:
    """With a palette, which takes a third of the bytes."""
    from PIL import Image  # Comes with matplotlib.

    canvas = FigureCanvasAgg(figure)
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    return buffer.getvalue()
