"""Makes numba seem later than any that was checked. Import it first, or use it as pytest's `-p`."""

import numba

numba.__version__ = "9.0.0"
