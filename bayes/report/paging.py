"""A long plot of rows, cut into pages that each keep its headings and its axis."""

import io
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib import image
from matplotlib.figure import Figure

_DPI = 170
_MOST_PIXELS = 60_000  # in height, which is near the most that Matplotlib can draw


@dataclass(frozen=True)
class Rows:
    """Where a figure's rows lie, in inches from its top. All above and below them is repeated on each page."""

    top: float
    pitch: float
    count: int


class RowFigure(Figure):
    rows: Rows


def pages(figure: RowFigure, most_height: float) -> list[bytes]:
    """Return the figure as PNG pages of about equal length, none of them taller than this many inches."""
    rows, (width, height) = figure.rows, figure.get_size_inches()
    room = max(int((most_height - (height - rows.pitch * rows.count)) / rows.pitch), 5)
    dpi, buffer = min(_DPI, int(_MOST_PIXELS / height)), io.BytesIO()
    figure.savefig(buffer, format="rgba", dpi=dpi)
    pixels = np.frombuffer(buffer.getbuffer(), np.uint8).reshape(-1, int(width * dpi + 1e-8), 4)
    first_rows = np.linspace(0, rows.count, -(-rows.count // room) + 1).round()
    cuts = ((rows.top + rows.pitch * first_rows) * dpi).round().astype(int)
    head, foot = pixels[: cuts[0]], pixels[cuts[-1] :]
    return [_png(np.vstack([head, pixels[start:stop], foot])) for start, stop in pairwise(cuts)]


def _png(pixels: np.ndarray) -> bytes:
    image.imsave(buffer := io.BytesIO(), pixels, format="png", pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
