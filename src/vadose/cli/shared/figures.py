"""The `--plot` option: checked before the work starts, drawn without a display, and saved atomically."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from vadose.common.table_writers import NOT_XML
from vadose.common.writing import FilePath, atomic, check_output
from vadose.errors import require, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".eps", ".tif")


def check_plot(path: FilePath | None, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse now whatever would stop `panels` from saving to `path` later."""
    if path is not None:
        check_output(path, inputs=inputs)
        if Path(path).suffix.lower() not in FORMATS:
            raise unknown("plot extension", Path(path).suffix, FORMATS)
        require("matplotlib", "plot")


@contextmanager
def panels(
    path: FilePath, count: int, size: tuple[float, float] = (5.5, 4.2), columns: int = 0
) -> Iterator[list["Axes"]]:
    """Yield `count` axes, each of `size` inches, and then save their figure."""
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    with figure_at(path) as figure:
        figure.set_size_inches(size[0] * columns, size[1] * rows)
        yield [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


@contextmanager
def figure_at(path: FilePath) -> Iterator["Figure"]:
    """Yield an empty figure, and then save it."""
    figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    yield figure
    for text in figure.findobj(require("matplotlib.text", "plot").Text):  # or an SVG would not be XML
        text.set_text(NOT_XML.sub("\ufffd", text.get_text()))
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=150)
