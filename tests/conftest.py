import gc
import pickle
from concurrent.futures import Executor, Future

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


# These need little of the simulator's compiled code.
UNCOMPILED = ("tests/feeds/", "tests/theory/", "tests/test_model.py", "tests/test_privacy.py")


def _is_uncompiled(item):
    """One test that made a market would have the second process compile it all as well."""
    return item.nodeid.startswith(UNCOMPILED) and "Market" not in item.function.__code__.co_names


def pytest_collection_modifyitems(items):
    """The second of two processes starts halfway down. It does these while the first compiles."""
    light = [item for item in items if _is_uncompiled(item)]
    rest = [item for item in items if not _is_uncompiled(item)]
    half = len(items) // 2
    items[:] = rest[:half] + light + rest[half:]


def pytest_collection_finish():
    gc.freeze()  # so that no collection walks the imported libraries again
    gc.set_threshold(50_000)  # at the default of 700, collecting takes a fourteenth of the time


class _Here(Executor):
    def submit(self, function, *arguments):
        future, (function, arguments) = Future(), pickle.loads(pickle.dumps((function, arguments)))
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


@pytest.fixture
def workers_in_process(monkeypatch):
    """Runs are pickled as for a worker, but none is started, which would take seconds."""
    from marketsim.experiments import dispatch

    monkeypatch.setattr(dispatch, "_local", lambda jobs, most: dispatch.Workers(_Here()))


@pytest.fixture
def write(tmp_path):
    def write(content, name="book.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
