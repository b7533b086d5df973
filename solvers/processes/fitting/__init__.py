"""From the times in a log to arrival processes and phase-type laws."""
