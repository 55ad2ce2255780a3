"""Run a study's reports from the command line."""

import argparse
from collections.abc import Callable, Mapping


def run_reports(reports: Mapping[str, Callable[[int], None]], description: str | None) -> None:
    """Run the reports that the command line names, each with its number of simulated sets."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("reports", nargs="*", help=f"some of {list(reports)}; by default all")
    parser.add_argument("--sets", type=int, default=400)
    arguments = parser.parse_args()
    for name in arguments.reports or reports:
        reports[name](arguments.sets)
