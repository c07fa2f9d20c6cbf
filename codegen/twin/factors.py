"""templates/filter/factors.c.j2: a covariance as L D L'."""

from collections.abc import Sequence

from ldecm.codegen.twin.runtime import ONE, ZERO, F


class Factors:
    """`links[row][column]` is L below its diagonal. A cell with no depletion leaves the last be."""

    def __init__(self, variances: Sequence[F], states: int) -> None:
        self.d = list(variances)
        self.links = [[ZERO] * row for row in range(len(variances))]
        self._states = states

    def measure(self, slopes: Sequence[F], variance: F) -> list[F]:
        d, links, total = self.d, self.links, variance
        gain = [ZERO] * self._states
        for column in reversed(range(self._states)):
            below = range(column + 1, self._states)
            seen = slopes[column]
            for row in below:
                seen += links[row][column] * slopes[row]
            moved, before = d[column] * seen, total
            pull = seen / before
            total += seen * moved
            d[column] *= before / total
            for row in below:
                link = links[row][column]
                links[row][column] = link - pull * gain[row]
                gain[row] += link * moved
            gain[column] = moved
        return [value / total for value in gain]

    def add(self, variances: Sequence[F]) -> None:
        d, links, last = self.d, self.links, self._states - 1
        rest = [ZERO] * self._states
        for first in range(last):
            before = d[first]
            d[first] += variances[first]
            share = before / d[first]
            weight = variances[first] * share
            for row in range(first + 1, last + 1):
                rest[row] = links[row][first]
                links[row][first] *= share
            for column in range(first + 1, last):
                before = d[column]
                d[column] += weight * rest[column] * rest[column]
                share = weight * rest[column] / d[column]
                weight *= before / d[column]
                for row in range(column + 1, last + 1):
                    rest[row] -= rest[column] * links[row][column]
                    links[row][column] += share * rest[row]
            d[last] += weight * rest[last] * rest[last]
        d[last] += variances[last]

    def fade(self, fast: F, slow: F) -> None:
        links = self.links
        links[1][0] *= fast
        links[2][0] *= slow
        links[2][1] *= slow / fast
        links[3][1] /= fast
        links[3][2] /= slow
        self.d[1] *= fast * fast
        self.d[2] *= slow * slow

    def deplete(self, row: Sequence[F], most: F, snap: F) -> None:
        d, links = self.d, self.links
        by_soc = row[1] * links[1][0] + row[2] * links[2][0] + row[3] * links[3][0]
        by_v1 = row[1] + row[2] * links[2][1] + row[3] * links[3][1]
        by_v2 = row[2] + row[3] * links[3][2]
        own = row[3] * row[3] * d[3]
        variance = own + by_soc * by_soc * d[0] + by_v1 * by_v1 * d[1] + by_v2 * by_v2 * d[2]
        scale = (most + most) / (variance + most) if variance > most else ONE
        links[3] = [scale * link + snap - snap for link in (by_soc, by_v1, by_v2)]
        d[3] = scale * scale * own
