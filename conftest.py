"""The examples in docstrings are run as tests, each in an empty folder, with `dm` and `np` at hand."""

import matplotlib
import numpy as np
import pytest

import demultiple as dm

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _example_setting(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(dm=dm, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
