import ast
from pathlib import Path

import marketsim

PACKAGE = Path(marketsim.__file__).parent
# A module imports only from its own layer and those before it.
LAYERS = """version checks extras durations files schedules assets incentives model_file model units
theory events books mechanisms kernel runtime market agents feeds analysis experiments calibration
rl plots cli __main__""".split()  # noqa: SIM905


def imported_layers(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.startswith("marketsim"):
        for alias in node.names:
            yield f"{node.module}.{alias.name}".split(".")[1]
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(child)


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in imported_layers(ast.parse(path.read_text("utf-8"))):
            assert layer == "__init__" or LAYERS.index(other) <= LAYERS.index(layer), (path, other)


def test_every_public_name_loads():
    assert all(getattr(marketsim, name) for name in marketsim.__all__)
