"""Every figure of the paper, and a table of its claims: python analysis/reproduce.py [--quick]"""

from importlib import import_module
from pathlib import Path

import paper

if __name__ == "__main__":
    scripts = [import_module(p.stem) for p in sorted(Path(__file__).parent.glob("figure_*.py"))]
    paper.main({script.NAME: script.make for script in scripts})
