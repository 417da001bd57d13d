"""Speed and memory, each measured beside what it is compared with.

Usage: python analysis/benchmark.py [SECTION ...]
Run it on an idle machine. docs/performance.md holds the latest figures. For the sections that
compare with them, set PEERS_PYTHON to an interpreter that has `pams` and `hftbacktest`.
"""

import sys
from importlib import import_module
from pathlib import Path

MODULES = (
    "twin_speed",
    "batch_speed",
    "strategy_speed",
    "model_speed",
    "basket_speed",
)  # in benchmarks/, each with its SECTIONS

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parent / "benchmarks"))
    sections = {each.__name__: each for name in MODULES for each in import_module(name).SECTIONS}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(f"usage: benchmark.py [{' | '.join(sections)}] ...")
    for name in sys.argv[1:] or sections:
        print(f"\n{name}: {sections[name].__doc__}")
        sections[name]()
