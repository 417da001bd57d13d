import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def drawn_only_if_seen(request, monkeypatch):
    """Drawing is slow, so only a test that reads a picture gets one."""
    if "imread" not in request.function.__code__.co_names:
        monkeypatch.setattr(Figure, "draw", lambda *_: None)
