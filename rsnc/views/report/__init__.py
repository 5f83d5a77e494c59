"""`report.html`: one file, with no need of a network, for one run or several."""

from rsnc.views.report.page import write_report

__all__ = ["write_report"]
