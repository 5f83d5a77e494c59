"""`report.html`: one file, with no need of a network, for one run or several."""

from rsnc.views.report.page import run_folders, write_report

__all__ = ["run_folders", "write_report"]
