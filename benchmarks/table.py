"""Markdown tables, printed a row at a time so that they show progress."""

from __future__ import annotations


class Table:
    def __init__(self, *headings: str, first_width: int = 25) -> None:
        self._widths = [first_width, *(max(10, len(heading)) for heading in headings[1:])]
        self.row(*headings)
        self.row("-" * first_width, *("-" * (width - 1) + ":" for width in self._widths[1:]))

    def row(self, first: str, *others: str) -> None:
        padded = [cell.rjust(width) for cell, width in zip(others, self._widths[1:], strict=True)]
        print("|", " | ".join([first.ljust(self._widths[0]), *padded]), "|", flush=True)
