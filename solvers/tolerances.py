"""The tolerances that recur, each with its reason. All are relative unless they say otherwise."""

USUAL_TOLERANCE = 0.05
"""What an approximation may be off by, if the request does not say. Budgets are set at it."""

FLOOR = 0.01
"""Smaller probabilities, and smaller delays in mean service times, are judged against this."""

BALANCE = 1e-9
"""The imbalance of a stationary vector. Rounding leaves 1e-15, and G may add `RESIDUAL`."""

LEVEL_BALANCE = 1e-6
"""The same beside one level's own flow, however small: a lost mode leaves an error near one."""

RESIDUAL = 1e-10
"""What G or R may leave of its equation: two digits better than the 1e-8 of the measures."""

NOTABLE_ERROR = 1e-9
"""An estimated error that is stated, since `SAFETY` times it passes the 1e-8 of the measures."""

SAFETY = 10.0
"""From an estimate of rounding error to a bound. Random models show up to nine times it."""

UNDERFLOW = 1e-250
"""Below this share of the largest, a number may have lost digits to underflow on the way."""
