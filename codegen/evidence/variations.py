"""The trials again, with their numbers changed at random: calls that nobody thought of.

No model knows their answers. They must be free of undefined behaviour.
"""

import numpy as np

from ldecm.codegen.targets.calls import CALL_WORDS, Words, encode
from ldecm.codegen.verification.verifier import Script

# About as many calls in all, whatever the module's step.
_CALLS = 300_000
_EXTREMES = np.array([np.nan, np.inf, -np.inf, 0.0, 1e-30, 1e6, -1e6, 1e30, -1e30], np.float32)


def variations(script: Script) -> Words:
    random, varied = np.random.default_rng(0), []
    rounds = max(_CALLS // len(script.calls), 1)
    for trial in script.trials:
        words = encode(script.record, trial.calls)
        is_float = np.zeros(words.shape, bool)
        for row, call in zip(is_float, trial.calls, strict=True):
            row[1 : 1 + len(call.arguments)] = [not isinstance(a, int) for a in call.arguments]
        if is_float.any():
            varied += [_vary(words.copy(), is_float, random) for _ in range(rounds)]
    return np.vstack(varied)


def _vary(words: Words, is_float: np.ndarray, random: np.random.Generator) -> Words:
    """Changes a few arguments, each in one operation over a stretch. Counts stay as they are."""
    floats, places = words.view(np.float32), np.argwhere(is_float)
    for row, column in places[random.integers(len(places), size=random.integers(1, 6))]:
        rows = np.flatnonzero(is_float[:, column] & (words[:, 0] == words[row, 0]))
        if random.random() < 0.6:
            rows = rows[rows >= row][: random.choice([1, 3, 30, len(rows)])]
        values = floats[rows, column]
        with np.errstate(all="ignore"):
            floats[rows, column] = (
                values * np.exp(random.normal(0.0, 0.1)),
                values * np.exp(random.normal(0.0, 0.4)),
                values * np.exp(random.normal(0.0, 2.0)),
                values * (1.0 + random.normal(0.0, 0.1, len(rows))),
                -values,
                values[0],
                random.choice(_EXTREMES),
            )[random.integers(7)]
    if random.random() < 0.2:
        words[random.integers(len(words)), CALL_WORDS - 1] = random.integers(1, 8)
    return words
