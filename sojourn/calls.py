"""One call for each analysis, written once for this process and for a server."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from sojourn.logs import Log, log_bytes, log_options
from sojourn.models import Gives
from sojourn.options import (
    LogOptions,
    MatricesOptions,
    ScheduleOptions,
    StaffOptions,
    StationaryOptions,
    TransientOptions,
)
from sojourn.results.day import ScheduleResult, StaffResult
from sojourn.results.fit import FitResult
from sojourn.results.matrices import MatricesResult
from sojourn.results.shown import shown
from sojourn.results.size import SizeResult
from sojourn.results.sweep import SweepResult
from sojourn.results.transient import TransientResult
from solvers import FitOptions, InvalidRequest, Request
from solvers.context import Progress
from solvers.specs.analyses import Target
from solvers.specs.base import Spec
from solvers.specs.request import read_request
from solvers.specs.results import Plan

R = TypeVar("R")
Document = Mapping[str, Any]
Model = Spec | Document
Targets = Target | Document | Iterable[Target | Document]


def axes(vary: Mapping[str, Any]) -> Any:
    """`{path: values}` as a request's list of axes. Anything else is left for it to judge."""
    if not isinstance(vary, Mapping):
        return vary
    return [{"path": path, "values": values} for path, values in vary.items()]


def several(given: Any) -> Any:
    """One item as a list of one."""
    return [given] if isinstance(given, Mapping | BaseModel) or np.isscalar(given) else given


def _inner(analysis: Document | None, options: Document) -> dict[str, Any]:
    """The fields of a sweep or a sizing that come from the analysis at each of its points."""
    inner, rest = {"kind": "stationary", **(analysis or {})}, dict(options)
    progress = rest.pop("progress", None)
    if inner["kind"] == "size":
        rest = {"analysis": _inner(inner.get("analysis"), rest)["analysis"]}
    return {"progress": progress, "analysis": _spelled_out(inner | rest)}


def _spelled_out(analysis: Document) -> dict[str, Any]:
    """An analysis given as a dict may use the calls' short forms."""
    forms = {"vary": axes, "targets": several, "range": _ends}
    return {name: forms[name](part) if name in forms else part for name, part in analysis.items()}


class Calls(ABC):
    """The analyses. Each takes a model, as an object or as its JSON, and `progress`, a function
    that is called now and then with the share done. A refusal raises a `SojournError`."""

    @abstractmethod
    def _answer(self, request: Request | bytes, progress: Progress | None) -> BaseModel: ...

    @abstractmethod
    def _fit(self, log: bytes, options: FitOptions, progress: Progress | None) -> BaseModel: ...

    @abstractmethod
    def _plan(self, request: Request) -> Plan: ...

    def _ask(self, model: Any, kind: str, progress: Progress | None = None, **fields: Any) -> Any:
        if isinstance(model, Mapping) and "model" in model:
            raise InvalidRequest("This is a whole request. Give its `model`, or use `run`.", "")
        return self.run({"model": model, "analysis": {"kind": kind, **fields}}, progress=progress)

    def run(self, request: Document | Request | bytes, *, progress: Progress | None = None) -> Any:
        """Answer a whole request of the REST API.

        Parameters
        ----------
        request
            `{"model": ..., "analysis": ...}`, or the bytes of its JSON.

        Returns
        -------
        Result
            Of the kind that the analysis gives.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> sj.run({"model": queue, "analysis": {"kind": "transient", "at": [1]}}).kind
        'transient'
        """
        read = request if isinstance(request, bytes) else read_request(request)
        return shown(self._answer(read, progress))

    @overload
    def solve(self, model: Gives[R], **options: Unpack[StationaryOptions]) -> R: ...
    @overload
    def solve(self, model: Document, **options: Unpack[StationaryOptions]) -> Any: ...
    def solve(self, model: Any, **options: Unpack[StationaryOptions]) -> Any:
        """Find the steady state of a queue or a chain.

        Parameters
        ----------
        model
            A queue or a chain.
        **options
            The fields of the `stationary` analysis, such as `percentiles`, `times` (where to give
            CDFs and the service level), `tolerance` and `method`; and `progress`.

        Returns
        -------
        Result
            Of the model's kind: a `QueueResult` for a `Queue`, a `ChainResult` for a chain.

        Raises
        ------
        Unstable
            If there is no steady state. Its `facts` give the load.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> round(sj.solve(queue, percentiles=[99]).response.percentiles["99"], 4)
        4.6052
        """
        return self._ask(model, "stationary", **options)

    def matrices(self, model: Model, **options: Unpack[MatricesOptions]) -> MatricesResult:
        """Find the fundamental matrices of the levels that repeat.

        Parameters
        ----------
        model
            A chain, which needs no boundary, or a queue with unlimited room.
        **options
            The fields of the `matrices` analysis, such as `which` and `method`; and `progress`.

        Returns
        -------
        MatricesResult
            `G`, `R` and `U`, as numpy arrays or scipy sparse arrays.

        Examples
        --------
        >>> import numpy as np, sojourn as sj
        >>> one = np.eye(1)
        >>> sj.matrices(sj.QBD(time="continuous", down=2 * one, local=-3 * one, up=one)).R.round(6)
        array([[0.5]])
        """
        fields: dict[str, Any] = dict(options)
        if isinstance(fields.get("which"), str):
            fields["which"] = list(fields["which"])
        found: MatricesResult = self._ask(model, "matrices", **fields)
        return found

    def transient(
        self, model: Model, at: ArrayLike, **options: Unpack[TransientOptions]
    ) -> TransientResult:
        """Follow a model from a given start.

        Parameters
        ----------
        model
            A queue or a chain.
        at
            The times, or with `count` the arrivals or marks, at which to give the state.
        **options
            The fields of the `transient` analysis, such as `start` and `count`; and `progress`.

        Returns
        -------
        TransientResult
            A run for each start, with a point for each of `at`.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> found = sj.transient(queue, [0, 200], start=sj.Start(level=5))
        >>> [round(point.in_system.mean, 4) for point in found.runs[0].points]
        [5.0, 1.0]
        """
        found: TransientResult = self._ask(model, "transient", at=several(at), **options)
        return found

    def sweep(
        self,
        model: Model,
        vary: Mapping[str, ArrayLike],
        measures: str | Iterable[str],
        *,
        analysis: Document | None = None,
        **options: Unpack[StationaryOptions],
    ) -> SweepResult:
        """Find some measures over a grid of models.

        Parameters
        ----------
        model
            The model to vary.
        vary
            The values of each axis, by its JSON Pointer into the model. The last varies fastest.
        measures
            JSON Pointers into the result, such as `/wait/percentiles/99`.
        analysis
            What to run at each point, as its JSON; by default the steady state. With a `size`
            there, the measure `/value` gives a table such as that of servers against load.
        **options
            Fields of that analysis, as for `solve`; and `progress`.

        Returns
        -------
        SweepResult
            A point that has no result holds its error, and the rest go on.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> sj.sweep(queue, {"/servers": range(1, 3)}, ["/wait/mean"]).to_frame()
           /servers  /wait/mean
        0         1    0.500000
        1         2    0.033333
        """
        fields = {"vary": axes(vary), "measures": several(measures)} | _inner(analysis, options)
        found: SweepResult = self._ask(model, "sweep", **fields)
        return found

    @overload
    def size(
        self,
        model: Gives[R],
        path: str,
        range: ArrayLike,
        targets: Targets,
        *,
        goal: Literal["smallest", "largest"] = ...,
        analysis: None = ...,
        **options: Unpack[StationaryOptions],
    ) -> SizeResult[R]: ...
    @overload
    def size(
        self,
        model: Model,
        path: str,
        range: ArrayLike,
        targets: Targets,
        *,
        goal: Literal["smallest", "largest"] = ...,
        analysis: Document | None = ...,
        **options: Unpack[StationaryOptions],
    ) -> SizeResult[Any]: ...
    def size(
        self,
        model: Any,
        path: str,
        range: ArrayLike,
        targets: Targets,
        *,
        goal: Literal["smallest", "largest"] = "smallest",
        analysis: Document | None = None,
        **options: Unpack[StationaryOptions],
    ) -> Any:
        """Find the smallest or largest value of one field that meets some targets.

        Parameters
        ----------
        model
            The model to size.
        path
            A JSON Pointer into it, such as `/servers`.
        range
            The lowest and the highest value, both included, or a Python `range` of them.
        targets
            One `Target` or several. All must be met.
        goal
            Which value is wanted.
        analysis, **options
            As for `sweep`.

        Returns
        -------
        SizeResult
            The `value`, and the whole `result` there.

        Raises
        ------
        Infeasible
            If no value meets them. Its `facts` give the one that came closest.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=6), service=sj.Exponential(mean=1))
        >>> sj.size(queue, "/servers", (1, 50), sj.Target(measure="/wait/mean", at_most=0.1)).value
        9
        """
        fields = {"path": path, "range": _ends(range), "targets": several(targets), "goal": goal}
        return self._ask(model, "size", **fields | _inner(analysis, options))

    def schedule(
        self,
        model: Model,
        interval: ArrayLike,
        vary: Mapping[str, ArrayLike] | None = None,
        **options: Unpack[ScheduleOptions],
    ) -> ScheduleResult:
        """Run a queue through intervals, with its backlog carried from each to the next.

        Parameters
        ----------
        model
            A `Queue`.
        interval
            The length of each interval, or a list of lengths.
        vary
            One value for each interval, by its JSON Pointer into the model: `/arrivals/rate`,
            `/servers`, `/service/mean`, `/patience/mean` or `/capacity`.
        **options
            The fields of the `schedule` analysis, such as `start`, `times`, `percentiles` and
            `tolerance`; and `progress`.

        Returns
        -------
        ScheduleResult
            The measures of the `intervals` and `overall`, and the `backlog` over time.

        Raises
        ------
        Unstable
            If a `periodic` day never settles, or a `steady` one has no steady state to start from.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> day = sj.schedule(queue, 100, {"/arrivals/rate": [1, 3, 1]}, start="steady")
        >>> [round(interval.in_system.mean, 1) for interval in day.intervals]
        [1.0, 102.5, 12.9]
        """
        fields = {"interval": interval, "vary": axes({} if vary is None else vary)}
        found: ScheduleResult = self._ask(model, "schedule", **fields, **options)
        return found

    def staff(
        self,
        model: Model,
        interval: ArrayLike,
        vary: Mapping[str, ArrayLike],
        targets: Targets,
        **options: Unpack[StaffOptions],
    ) -> StaffResult:
        """Find the servers for each interval, so that all meet their targets and none can lose one.

        Parameters
        ----------
        model, interval, vary
            As for `schedule`, but without `/servers`.
        targets
            One `Target` or several, on the measures of an interval. Every interval must meet all.
        **options
            Those of `schedule`, and `shrinkage` and `carry_over`.

        Returns
        -------
        StaffResult
            The `servers` and their `schedule`; the `steady_servers` of each interval sized alone,
            and the `steady_misses`, the intervals in which those would miss a target.

        Raises
        ------
        Infeasible
            If no number of servers meets a target. Its `facts` give the interval.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(mean=600))
        >>> target = sj.Target(measure="/service_level/0", at_least=0.8)
        >>> day = sj.staff(queue, 900, {"/arrivals/rate": [0.05, 0.1, 0.02]}, target, times=[20])
        >>> day.servers, day.steady_servers
        ([21, 50, 33], [36, 68, 16])
        """
        fields = {"interval": interval, "vary": axes(vary), "targets": several(targets)}
        found: StaffResult = self._ask(model, "staff", **fields, **options)
        return found

    def fit(self, log: Log, **options: Unpack[LogOptions]) -> FitResult:
        """Turn a log of arrivals, and of durations if it has them, into the parts of a queue.

        Parameters
        ----------
        log
            A path, an open file, a file's bytes, or a pandas frame or series.
        **options
            The options of `sojourn fit`, such as `time_column`, `duration_column` and `servers`,
            the counts at which to check the fit against a replay; and `progress`.

        Returns
        -------
        FitResult
            `arrivals` and `service`, in seconds.

        Examples
        --------
        >>> import numpy as np, pandas as pd, sojourn as sj
        >>> gaps = np.random.default_rng(0).exponential(0.5, 2000)
        >>> round(sj.fit(pd.DataFrame({"time": gaps.cumsum()})).observed.rate, 1)
        2.0
        """
        progress = options.pop("progress", None)
        found: FitResult = shown(self._fit(log_bytes(log), log_options(options), progress))
        return found

    def validate(self, model: Model, analysis: Document | None = None) -> Plan:
        """Check a model and an analysis, without solving.

        Parameters
        ----------
        model
            A queue or a chain.
        analysis
            The analysis, as its JSON; by default the steady state.

        Returns
        -------
        Plan
            The chain's `size`, the `load`, the `method` that would run, and the job's `id`.

        Examples
        --------
        >>> import sojourn as sj
        >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
        >>> sj.validate(queue).load
        0.5
        """
        asked = _spelled_out({"kind": "stationary", **(analysis or {})})
        return self._plan(read_request({"model": model, "analysis": asked}))


def _ends(span: Any) -> Any:
    return sorted([span[0], span[-1]]) if isinstance(span, range) and span else span
