"""The cell's health, held at that of the model."""

from collections.abc import Sequence

from ldecm.reference.model.cell import CellModel


class HealthLearner:
    def __init__(self, model: CellModel) -> None:
        self._model, self.offset_a, self.capacity_ah = model, 0.0, model.aged_capacity_ah

    def wake(self, asleep_s: float) -> None:
        pass

    def step(self, elapsed_s: float, *readings: float) -> bool:
        return False

    def model(self, sds: float = 0.0) -> CellModel:
        return self._model

    def doubt(self) -> tuple[float, float]:
        return 0.01, 0.03

    def pack(self) -> list[float]:
        return [self._model.ageing.capacity_factor] * 24

    def unpack(self, saved: Sequence[float]) -> bool:
        return True
