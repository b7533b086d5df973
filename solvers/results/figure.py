"""What every approximation gives for one measure."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """An estimate. Its margin is judged against its value, or against `floor` if that is more."""

    pointer: str
    value: float
    margin: float
    floor: float

    @property
    def error(self) -> float:
        return self.margin and self.margin / max(self.value, self.floor)
