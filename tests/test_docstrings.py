"""Each public function is documented in full, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine.declaring.documentation import Documentation
from support import command

FUNCTIONS = [name for name in nd.__all__ if inspect.isfunction(getattr(nd, name))]
METHODS = {*nd.operations(), "tune"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_has_every_section(name):
    function = getattr(nd, name)
    documentation = Documentation.of(function.__doc__)
    described = {
        word for names, entry in documentation.parameters.items() if entry.text for word in re.findall(r"\w+", names)
    }
    assert described == set(inspect.signature(function).parameters)
    assert documentation.returns.text
    assert documentation.references or name not in METHODS
    assert all(re.match(r".+ \(\d{4}\)\. .+", each) for each in documentation.references)
    assert f"nd.{name}(" in documentation.example


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(nd, name).__doc__, {"np": np, "nd": nd}, name, None, 0)
    assert any(step.want for step in example.examples)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize("name", [name for name in nd.__all__ if dataclasses.is_dataclass(getattr(nd, name))])
def test_help_describes_every_field(name):
    kind = getattr(nd, name)
    public = [each.name for each in dataclasses.fields(kind) if not each.name.startswith("_")]
    assert list(Documentation.of(kind.__doc__).parameters) == public


def test_the_command_line_cites_too():
    assert "Lee, J.-S. (1980)" in command("lee", "--help").out
