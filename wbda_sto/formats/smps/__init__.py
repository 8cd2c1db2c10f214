"""SMPS files: a core, a time and a stoch file for each problem."""

from wbda_sto.formats.smps.reader import read_smps
from wbda_sto.formats.smps.writer import write_smps

__all__ = ["read_smps", "write_smps"]
