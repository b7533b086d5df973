"""Each file is the command of its name, with `HELP`, `add_arguments(parser)` and `run(arguments)`.

All are imported at every start, so one that needs a slow import makes it inside `run`.
"""
