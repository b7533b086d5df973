"""The parts of the `staff` analysis."""
