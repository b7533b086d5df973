"""What a caller wants to see of an answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache


def percentile_key(percentile: float) -> str:
    return repr(percentile).removesuffix(".0")


@lru_cache(maxsize=1024)
def _tail(percentile: float) -> float:
    """1 − percentile / 100, from the digits as typed, so that 99.999 leaves exactly 1e-5."""
    return float((100 - Decimal(repr(percentile))) / 100)


@dataclass(frozen=True)
class Listing:
    """The percentiles, times and levels to list. Given `only`, just those pointers are wanted."""

    percentiles: Sequence[float] = ()
    times: Sequence[float] = ()
    levels: int | None = None
    only: Sequence[str] | None = None
    vectors: bool = False

    @property
    def keys(self) -> list[str]:
        return [percentile_key(percentile) for percentile in self.percentiles]

    @property
    def tails(self) -> list[float]:
        """The probability that lies beyond each percentile."""
        return [_tail(percentile) for percentile in self.percentiles]

    def wants(self, pointer: str) -> bool:
        """Whether anything at or under the pointer is wanted."""
        return self.only is None or any(f"{p}/".startswith(f"{pointer}/") for p in self.only)

    def within(self, pointer: str) -> "Listing":
        """The listing of the part at that pointer, with nothing that it does not need."""
        if self.only is None:
            return self
        only = [p.removeprefix(pointer) for p in self.only if p.startswith(f"{pointer}/")]
        keys = {p.rpartition("/")[2] for p in only if "/percentiles/" in p}
        timed = any("/cdf/" in p or "/service_level/" in p for p in only)
        percentiles = [p for p in self.percentiles if percentile_key(p) in keys]
        return replace(self, percentiles=percentiles, times=self.times if timed else (), only=only)
