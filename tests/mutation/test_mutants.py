"""Every small fault in a sound structure is caught, unless the result is sound too.

A sample of the faults is tried, or with `ALL_MUTANTS=1` all of them.
"""

import os

import numpy as np
import pytest

from operators.laws import check_laws
from semirings.laws.checking import Trial
from tests.mutation import sources, subjects, tables

STRIDE = 1 if os.environ.get("ALL_MUTANTS") else 7


def passes(structure):
    """What `check_laws(structure).ok` is, without the search for every other broken law."""
    with np.errstate(all="ignore"):
        return not any(Trial(structure, None, None).broken_laws(draws=200, seed=0))


@pytest.mark.parametrize("subject", subjects.ALL)
def test_the_originals_are_sound(subject):
    report = check_laws(subject(), max_examples=30)
    assert report.ok, report


@pytest.mark.parametrize("subject", subjects.ALL)
def test_a_fault_in_the_source_is_caught(subject):
    mutants = list(sources.mutants(subject))
    assert len(mutants) > 10
    assert [source for source, mutant in mutants[::STRIDE] if passes(mutant)] == []


@pytest.mark.parametrize("subject", tables.ALL)
def test_a_changed_table_is_judged_as_the_definitions_judge_it(subject):
    mutants = list(tables.mutants(*tables.ALL[subject]))
    sound = [mutant for mutant in mutants if mutant[-1]]
    assert 0 < len(sound) < len(mutants)
    tried = sound + mutants[1::STRIDE]
    assert [change for change, S, is_sound in tried if passes(S) != is_sound] == []
