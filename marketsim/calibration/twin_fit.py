"""The former name of `twin/result.py`, until the scripts in `analysis/` have switched."""

from marketsim.calibration.twin.result import markets as markets
