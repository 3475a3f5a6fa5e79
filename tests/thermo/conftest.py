"""Lets a test choose how marginals are proved."""

import pytest


@pytest.fixture
def entrywise(monkeypatch):
    """No row holds any sites, which leaves the methods that need no gap."""
    monkeypatch.setattr("certfe.search.state.MAX_CELL_STATES", 1)


@pytest.fixture(params=["whole", "entrywise"])
def either_method(request):
    if request.param == "entrywise":
        request.getfixturevalue("entrywise")
