"""A trend of ageing for any cell, from the lives of the family's development half.

    python -m benchmarks.default_trend FAMILY LIVES

FAMILY holds each cell's fitted `cell.json`, and LIVES is the folder of benchmarks.family_lives.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ldecm.reference.identify.ageing.limit_tests import from_flights
from ldecm.reference.identify.ageing.trend import Life, learn_trend
from ldecm.reference.logs import read_flights
from ldecm.reference.model.cell import CellModel
from ldecm.reference.model.file.model_file import load_model
from ldecm.reference.model.health import DEFAULT_TREND, Trend

_NO_TREND = Trend(np.zeros_like(DEFAULT_TREND.slopes), 0.2)
# The default must suit cells that age otherwise than these. So the capacity stays close to what is
# seen, and nothing follows from a plain loss of capacity, or from the onset of ageing.
_FREEDOM = np.outer([0.1, 1.0, 1.0, 1.0], [1.0, 1e-6, 1.0, 1.0, 1.0, 1e-6])


def _less(error_s: Callable[[CellModel], float], bias_s: float, model: CellModel) -> float:
    return error_s(model) - bias_s


def lives_of(new: CellModel, folder: Path) -> list[Life]:
    """The error that the model makes on the new cell is no part of ageing, and is taken out.

    Neighbouring flights say much the same, so every second one is used.
    """
    lives = [
        from_flights(new, read_flights(f.parent)) for f in sorted(folder.glob("*/flights.csv"))
    ]
    bias_s = float(np.mean([tests[0].error_s(new) for tests in lives]))
    return [
        Life(new, [t._replace(error_s=partial(_less, t.error_s, bias_s)) for t in tests[2::2]])
        for tests in lives
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", type=Path)
    parser.add_argument("lives", type=Path)
    arguments = parser.parse_args()
    cells = {
        folder.name: lives_of(load_model(arguments.family / folder.name / "cell.json"), folder)
        for folder in sorted(arguments.lives.glob("development-*"))
    }
    every = [life for lives in cells.values() for life in lives]
    trend, before_s, after_s = learn_trend(every, _NO_TREND, _FREEDOM)
    print(f"slopes {trend.slopes.tolist()}, spread {trend.spread}")
    ends = np.cumsum([sum(len(life.tests) for life in lives) for lives in cells.values()])[:-1]
    for name, *errors_s in zip(
        cells, np.split(before_s, ends), np.split(after_s, ends), strict=True
    ):
        without, fitted = (f"mean {e.mean():+.1f} s, sd {e.std():.1f} s" for e in errors_s)
        print(f"{name}, {len(cells[name])} lives: {fitted}; with no hidden parts {without}")


if __name__ == "__main__":
    main()
