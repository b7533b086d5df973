"""Every spec has its class, and any array goes in as its JSON spelling would."""

from typing import get_args

import numpy as np
import pytest
from scipy import sparse

import sojourn as sj
import solvers
from sojourn import options
from solvers.specs import analyses
from solvers.specs.base import Spec
from solvers.specs.canonical import request_id
from solvers.specs.request import read_request

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass")
DOWN, LOCAL, UP = [[2.0, 0], [0, 3]], [[-4.0, 1], [2, -6]], [[1.0, 0], [0, 1]]
FORMATS = [
    getattr(sparse, f"{name}_{kind}")
    for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]


def specs_under(annotation, found):
    if isinstance(annotation, type) and issubclass(annotation, Spec) and annotation not in found:
        found.add(annotation)
        for field in annotation.model_fields.values():
            specs_under(field.annotation, found)
    for part in get_args(annotation):
        specs_under(part, found)
    return found


def test_every_kind_has_its_class():
    exported = [getattr(sj, name) for name in sj.__all__]
    classes = {base: own for own in exported if isinstance(own, type) for base in own.__bases__}
    specs = specs_under(solvers.Request.model_fields["model"].annotation, set())
    kinds = [spec for spec in specs if "kind" in spec.model_fields]
    assert len(kinds) >= 35
    for spec in kinds:
        assert spec in classes, f"Add {spec.__name__} to sojourn/models.py and export it"
        own = classes[spec]
        assert (own.model_fields["kind"].default,) == get_args(spec.model_fields["kind"].annotation)
        assert own.model_fields.keys() == spec.model_fields.keys()


@pytest.mark.parametrize(
    ("typed", "spec"),
    [
        (options.StationaryOptions, analyses.StationaryAnalysis),
        (options.MatricesOptions, analyses.MatricesAnalysis),
        (options.TransientOptions, analyses.TransientAnalysis),
        (options.ScheduleOptions, analyses.ScheduleAnalysis),
        (options.StaffOptions, analyses.StaffAnalysis),
        (options.LogOptions, solvers.FitOptions),
    ],
)
def test_the_typed_options_are_those_of_the_spec(typed, spec):
    optional = {name for name, field in spec.model_fields.items() if not field.is_required()}
    assert typed.__optional_keys__ - {"progress"} == optional - {"kind", "vary"}


def test_a_bad_field_is_an_invalid_request():
    with pytest.raises(sj.InvalidRequest, match="`phases` is required") as caught:
        sj.Queue(arrivals=sj.Poisson(rate=1), service={"kind": "erlang", "mean": 1}, severs=2)
    assert "Did you mean `servers`" in dict(caught.value.errors)["/severs"]
    with pytest.raises(sj.InvalidRequest, match="exactly one"):
        sj.Exponential()


def qbd_id(spell):
    blocks = {"down": spell(DOWN), "local": spell(LOCAL), "up": spell(UP)}
    return request_id(read_request({"model": {"kind": "qbd", "time": "continuous", **blocks}}))


@pytest.mark.parametrize(
    "spell",
    [
        np.array,
        np.matrix,
        np.float32,
        np.int64,
        lambda rows: tuple(map(tuple, rows)),
        lambda rows: list(np.array(rows)),
        *(lambda rows, form=form: form(np.array(rows)) for form in FORMATS),
    ],
)
def test_a_matrix_in_any_form_is_the_same_request(spell):
    assert qbd_id(spell) == qbd_id(list)


@pytest.mark.parametrize(
    "rates",
    [
        (1, 2),
        range(1, 3),
        np.arange(1, 3),
        np.matrix([[1, 2]]),
        np.array([[1.0], [2.0]]),
        sparse.csr_matrix([[1, 2]]),
        [np.float32(1), np.int8(2)],
    ],
)
def test_a_vector_in_any_form(rates):
    law = sj.Hyperexponential(probabilities=np.matrix([[0.5, 0.5]]), rates=rates)
    assert law.model_dump() == {
        "kind": "hyperexponential",
        "probabilities": [0.5, 0.5],
        "rates": [1, 2],
    }


@pytest.mark.parametrize("three", [np.int32(3), np.float32(3), np.array(3)])
def test_a_number_in_any_form(three):
    assert sj.Erlang(phases=three, mean=three) == sj.Erlang(phases=3, mean=3)


@pytest.mark.parametrize("several", [list, tuple, np.array])
def test_a_list_of_matrices_is_told_from_one(several):
    for spell in (np.array, np.matrix, list):
        assert sj.LevelBlocks(local=LOCAL, up=several([spell(UP), spell(DOWN)])).up == [UP, DOWN]
    assert sj.LevelBlocks(local=LOCAL, up=several(np.array(UP))).up == UP


@pytest.mark.parametrize(
    "bad",
    [np.eye(2) * 1j, np.ones(2), np.ones((2, 2, 2)), np.full((2, 2), np.nan), np.ones((0, 0))],
)
def test_what_is_no_real_matrix_is_refused(bad):
    with pytest.raises(sj.InvalidRequest, match="/down"):
        sj.QBD(time="continuous", down=bad, local=LOCAL, up=UP)


def test_fields_without_names_are_told_their_names():
    with pytest.raises(TypeError, match=r"Poisson takes its fields by name: .*rate="):
        sj.Poisson(6)


def test_percents_may_be_numbers():
    law = sj.Lognormal(percentiles={99.9: 0.4, 50: 0.04})
    assert law.percentiles == {"50": 0.04, "99.9": 0.4}


@pytest.mark.parametrize(("rate", "suspect"), [(0.3, False), (12, True)])
def test_a_vast_load_questions_the_units(rate, suspect):
    calls = sj.Queue(arrivals=sj.Poisson(rate=rate), service=sj.Exponential(mean=240), servers=54)
    with pytest.raises(sj.Unstable) as refusal:
        sj.solve(calls)
    assert ("different units" in refusal.value.detail) == suspect
