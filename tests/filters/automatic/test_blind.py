"""Left to itself, `denoise` does about as well as when it is told the noise. Where it does not, it says so."""

import functools

import pytest

from denoising.sweep import shortfall, trials

TRIALS = {trial.name: trial for trial in trials(seed=0)}


@functools.cache
def outcome(name):
    return shortfall(TRIALS[name])


@pytest.mark.parametrize("name", TRIALS)
def test_blind_is_within_a_decibel_of_told_or_has_a_note(name):
    loss, is_noted = outcome(name)
    assert loss < 1 or is_noted


def test_notes_are_the_exception():
    assert sum(outcome(name)[1] for name in TRIALS) < len(TRIALS) / 8
