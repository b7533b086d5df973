"""JSON Pointers into a model and into its result, checked before any work is done."""
