"""The examples in docstrings are run as tests, each in an empty folder, with `dm` and `np` at hand."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest

import demultiple as dm

matplotlib.use("Agg")


def pytest_collect_file(file_path):
    """Load the package first, or pytest's own import of papers/poole.py would take the place of `papers.poole`."""
    if file_path.is_relative_to(Path(__file__).parent / "src"):
        for name in dm.__all__:
            getattr(dm, name)


@pytest.fixture(autouse=True)
def _example_setting(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(dm=dm, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
