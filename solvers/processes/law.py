"""What every law of a duration offers."""

from abc import ABC, abstractmethod


class Law(ABC):
    """The law of a service time, a patience or a gap, kept as the user gave it."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @property
    def scv(self) -> float:
        return self.variance / self.mean**2
