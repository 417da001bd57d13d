"""MkDocs hooks: the pages of the site that are made from the code, and so cannot go stale.

They are the reference of the public names, each command's help and output, and a page for each file
outside docs/ that the manual links to. In the repository those links lead to the files themselves.
"""

import inspect
import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import attrs
import typer
from mkdocs.structure.files import File

import marketsim
from marketsim.cli import app

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./(?!CHANGELOG|README)([^)#]+)")
PICTURE = re.compile(r"^!\[.*\]\((.+)\)$", re.MULTILINE)
FLAG = re.compile(r"(?<=[>\s])--[a-z][a-z-]*")
LANGUAGES = {".py": "python"}
UNITS = (
    "Prices and quantities are in the market's own units, such as dollars and shares. Times are in "
    "seconds on a twin and on the paper's stocks, and otherwise in your model's unit of time.\n\n"
)
PACKAGES = ("analysis", "plots", "theory", "schedules", "rl")
# Each page of the names in `marketsim`, with the packages that define them. The longest decides.
TOPICS = {
    "Twins and models": ("model", "replay"),
    "Markets": ("market", "base.checks"),
    "Agents and orders": ("market.agent", "market.feed", "agents", "exchange", "base.side"),
    "Compiled strategies": ("market.strategy",),
    "Experiments": ("experiments", "events", "base.result"),
    "Data and fits": ("feeds", "calibration", "analysis"),
    "Mechanisms": ("engines",),
}
FIRST = ("Twin", "Market", "Agent", "Order", "Fill", "sweep", "fit_twin", "Mechanism")
# Classes that users are handed, and never make.
RESULTS = {
    "engines.flow.background.Background": "Mechanisms",
    "engines.lattice.books.latent.LatentBook": "Mechanisms",
    "engines.lattice.books.revealed.RevealedBook": "Mechanisms",
    "engines.lattice.books.batch.Batch": "Mechanisms",
}


def _topic(module: str) -> str:
    titles = {home: title for title, homes in TOPICS.items() for home in homes}
    return titles[max(filter(module.startswith, titles), key=len)]


def reference() -> dict[str, list[Any]]:
    """Every public class and function, by the title of its page."""
    pages: dict[str, list[Any]] = {title: [] for title in TOPICS}
    for item in (getattr(marketsim, name) for name in marketsim.__all__):
        if callable(item):
            pages[_topic(item.__module__.removeprefix("marketsim."))].append(item)
    for items in pages.values():
        items.sort(key=lambda item: item.__name__ not in FIRST)
    for name in PACKAGES:
        package = import_module(f"marketsim.{name}")
        pages[f"ms.{name}"] = [getattr(package, each) for each in package.__all__]
    for path, title in RESULTS.items():
        module, _, name = path.rpartition(".")
        pages[title].append(getattr(import_module(f"marketsim.{module}"), name))
    return pages


def _entry(item: Any) -> str:
    path = f"{item.__module__}.{item.__name__}"
    is_result = path.removeprefix("marketsim.") in RESULTS or item.__name__.endswith("Fit")
    is_handed = is_result or item in (marketsim.Run, marketsim.Order, marketsim.Side)
    if not (attrs.has(item) or is_handed):
        return f"::: {path}\n\n"
    # mkdocstrings does not see the `__init__` that attrs writes.
    signature = "" if is_handed else f"```python\n{_signature(item)}\n```\n\n"
    options = "show_root_heading: false, show_root_toc_entry: false, heading_level: 3"
    options += ", inherited_members: true" * (not attrs.has(item) or item is marketsim.Twin)
    return f"## {item.__name__}\n\n{signature}::: {path}\n    options: {{{options}}}\n\n"


def _signature(kind: type) -> str:
    lines, has_star = [], False
    for name, parameter in inspect.signature(kind).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and not has_star:
            lines, has_star = [*lines, "*"], True
        default = repr(parameter.default)
        is_long = len(default) > 40 or parameter.default is attrs.NOTHING
        is_required = parameter.default is parameter.empty
        lines.append(name if is_required else f"{name}={'...' if is_long else default}")
    return f"{kind.__name__}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def _options() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        context = command.make_context(f"marketsim {name}", [], resilient_parsing=True)
        yield f"## marketsim {name}\n\n```text\n{command.get_help(context)}\n```\n\n"


def _outputs() -> Iterator[str]:
    """From the keys and files that the tests hold each command to."""
    pinned = json.loads((ROOT / "tests" / "formats" / "surface.json").read_text("utf-8"))
    for label, keys in pinned.items():
        if label.startswith("marketsim ") and label.endswith(" JSON"):
            command = label.removesuffix(" JSON")
            yield f"## {command}\n\nThe JSON has {_listed(keys)}.\n\n"
            for other, columns in pinned.items():
                if other.startswith(f"{command} saves "):
                    described = f", with the columns {_listed(columns)}" if columns else ""
                    yield f"- It saves `{other.rpartition(' ')[2]}`{described}.\n"
            yield "\n"


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _generated() -> dict[str, str]:
    pages = {"Commands' options": "".join(_options()), "Commands' output": "".join(_outputs())}
    return pages | {t: UNITS + "".join(map(_entry, items)) for t, items in reference().items()}


def _address(title: str) -> str:
    return f"reference/{re.sub(r'[^a-z]+', '-', title.lower())}.md"


def on_config(config: Any) -> None:
    (section,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    section += [{title: _address(title)} for title in _generated()]


def on_files(files: Any, config: Any) -> None:
    pages = {_address(title): f"# {title}\n\n{text}" for title, text in _generated().items()}
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!docs/|http|#)", "](../", readme).replace("](docs/", "](")
    pages["index.md"] = readme
    pages["changelog.md"] = (ROOT / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    texts = [readme, *(page.content_string for page in files.documentation_pages())]
    linked = {ROOT / name for text in texts for name in OUTSIDE.findall(text)}
    for path in linked | set(ROOT.glob("scenarios/*.py")):
        pages[f"files/{path.relative_to(ROOT).as_posix()}.md"] = _shown(path)
    for address, text in pages.items():
        files.append(File.generated(config, address, content=text))


def _shown(path: Path) -> str:
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        scripts = sorted(path.glob("*.py"))
        firsts = (each.read_text("utf-8").splitlines()[0].strip('"') for each in scripts)
        links = (f"[`{each.name}`]({path.name}/{each.name}.md)" for each in scripts)
        return title + "".join(f"- {a}: {b}\n" for a, b in zip(links, firsts, strict=True))
    if path.suffix == ".ipynb":
        return "\n\n".join(map(_cell, json.loads(path.read_text("utf-8"))["cells"]))
    return f"{title}```{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text('utf-8')}```\n"


def _cell(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    return f"```python\n{source}\n```" if cell["cell_type"] == "code" else source


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = markdown.replace("](../CHANGELOG.md", "](changelog.md")
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = PICTURE.sub(r"[\g<0>](\1)", markdown)  # a tap opens it at its full size
    return OUTSIDE.sub(r"](files/\1.md", markdown)


def on_page_content(html: str, **_: Any) -> str:
    """A browser would break a line between a flag's dashes and its name."""
    return FLAG.sub(r'<span class="flag">\g<0></span>', html)
