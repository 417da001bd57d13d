import pytest

from marketsim.experiments.audit import auditing, search


@pytest.fixture
def quick(monkeypatch):
    """Options for an audit that is shorter than any that users have."""
    monkeypatch.setattr(search, "SHORT", search.Effort(200, 1, 1, 1, 5))
    monkeypatch.setattr(auditing, "SHORT_LIST", ("flip in blocks", "flip by resting"))
    return {"short": True, "seed": 1, "progress": False}
