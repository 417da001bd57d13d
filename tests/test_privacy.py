"""No package touches another's underscored names. import-linter holds the layers themselves."""

import ast
from collections import defaultdict
from pathlib import Path

import marketsim

ROOT = Path(marketsim.__file__).parent
# Names of SimPy's, numba's and a named tuple's, which other packages happen to define too.
FOREIGN = {
    "base/jit/plain.py": ("_make",),
    "base/clock.py": ("_queue", "_value"),
    "base/jit/backends/tuned.py": ("_register",),
}


def package_of(path):
    """Each engine is a package of its own."""
    parts = Path(path).with_suffix("").parts
    return "/".join(parts[:2]) if parts[0] == "engines" and len(parts) > 2 else parts[0]


def defined_by(node):
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.Name(id=name, ctx=ast.Store()):
            return name
        case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
            return name
        case ast.Subscript(
            value=ast.Call(func=ast.Name(id="vars"), args=[ast.Name(id="self")]),
            slice=ast.Constant(value=name),
            ctx=ast.Store(),
        ):
            return name


def used_by(node, owners):
    """Each name, with the packages that define it. A library's name has none."""
    match node:
        case (
            ast.Attribute(attr=name)
            | ast.Call(
                func=ast.Name(id="getattr" | "setattr" | "hasattr"),
                args=[_, ast.Constant(value=name), *_],
            )
        ):
            mangled = name[name.find("__") :] if "__" in name else name
            yield name, owners[name] | owners[mangled]
        case ast.ImportFrom(module=str(module)) if module.startswith("marketsim."):
            owner = package_of("/".join(module.split(".")[1:]))
            yield from ((alias.name, {owner}) for alias in node.names)


def trespasses(sources):
    nodes = [(path, node) for path, text in sources.items() for node in ast.walk(ast.parse(text))]
    packages, owners = {path: package_of(path) for path in sources}, defaultdict(set)
    for path, node in nodes:
        owners[defined_by(node)].add(packages[path])
    return sorted(
        f"{path}:{node.lineno} {name}"
        for path, node in nodes
        for name, homes in used_by(node, owners)
        if name.startswith("_") and not name.endswith("__") and name not in FOREIGN.get(path, ())
        if homes and packages[path] not in homes
    )


def test_no_package_touches_anothers_underscored_names():
    paths = ROOT.rglob("*.py")
    assert not trespasses({p.relative_to(ROOT).as_posix(): p.read_text("utf-8") for p in paths})


def test_each_kind_of_trespass_is_seen():
    uses = "from marketsim.a.owner import _f\nit._x = 2\ngetattr(it, '_x')\nit._A__y\nit._asdict"
    sources = {"a/owner.py": "def _f(self): self._x = self.__y = 1", "a/in.py": uses, "b.py": uses}
    assert trespasses(sources) == ["b.py:1 _f", "b.py:2 _x", "b.py:3 _x", "b.py:4 _A__y"]


def test_a_name_that_is_set_through_vars_has_an_owner():
    sources = {"a.py": "vars(self)['_x'] = 1\nself._x", "b.py": "it._x"}
    assert trespasses(sources) == ["b.py:1 _x"]
