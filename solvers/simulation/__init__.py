"""The simulator. Its calls take arrays and laws, and import numba only when they run.

Each takes a `Listing` of what is wanted, runs until that is within `tolerance` or its budget of
jobs is spent, warns if need be, and gives `Measures` whose `margins` are by pointers within them.
The `report` is ready for an `Answer`. Stability is the caller's to check. Calls with one `seed`
meet the same jobs, whatever their servers.

A queue, or classes (`steady`, `facility`)::

    steady_state(facility_of(queue), [listing], 0.05, seed).classes[0]

    gold, rest = ClassLaws(stream, service, patience), ClassLaws(other_stream, other_service)
    facility = Facility((gold, rest), servers=4, discipline="preemptive")
    listings = [listing.within("/classes/gold"), listing.within("/classes/rest")]
    outcome = steady_state(facility, listings, 0.05, seed)  # .report, .classes

For one MAP that marks the classes, give the facility `marked=MarkedArrivals(hidden, brings)`, and
None as each class's stream.

A day (`days`). `paces` and `speeds` are relative to the facility's arrivals and service::

    day = Timetable(lengths, paces, servers, speeds, start="empty")
    outcome = simulate_day(facility_of(queue), day, [listing] * len(lengths), listing, 0.05, seed)
    outcome.intervals[3].wait, outcome.overall.utilization, outcome.report

`in_system` is the closing count. Where no job arrived, `loss_probability` and `wait_probability`
are None, as are the delays' moments. An interval of which nothing is wanted takes
`Listing(only=[])`. `days=200` fixes the replications, so that staffing levels compare on the very
same days. A job that no server is left for counts as giving up after an endless wait, whose mean
is None.

A replay (`replay`)::

    waits = replay(arrival_instants, durations, servers)

For an engine's `extent`, `steady.expected_seconds` gives a typical time.

Inside, a `Source` draws blocks of jobs, a `Machine` turns them into exits, and a `Tally` bins
those. A network would feed one machine's exits to the next.
"""
