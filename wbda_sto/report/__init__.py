"""How results show themselves: as text, as HTML and in a terminal."""

from wbda_sto.report.report import Fact, Report, Reported, TextTable

__all__ = ["Fact", "Report", "Reported", "TextTable"]
