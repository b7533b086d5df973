"""A quick slice of the campaign. `python -m tests.campaign` runs the whole of it."""

import pytest

from tests.campaign.cases import FAMILIES, family
from tests.campaign.verdicts import judge_seed

SEEDS = range(128)


@pytest.mark.parametrize("name", FAMILIES)
def test_random_models_agree_with_brute_force(name):
    verdicts = [(seed, v) for seed in SEEDS if family(seed) == name for v in judge_seed(seed)]
    assert [(seed, v) for seed, v in verdicts if v.outcome == "fault"] == []
    assert any(v.outcome == "agreed" for _, v in verdicts)
