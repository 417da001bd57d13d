"""Every figure of the paper, and a table of its claims: python analysis/reproduce.py [--quick]"""

import sys
from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).parent / "paper"

if __name__ == "__main__":
    sys.path.insert(0, str(FOLDER))
    scripts = [import_module(path.stem) for path in sorted(FOLDER.glob("figure_*.py"))]
    import_module("reproduction").main({script.NAME: script.make for script in scripts})
