"""Counts of animals over time, as people keep them.

`reader` is the way in. `layouts` finds each count in the table, `times` reads when it was made,
and `indexes` decides whether a pandas index holds the times. `headings` knows what columns are
called. `plausibility` refuses columns that are not sites, and `codes` numbers that are not counts.
"""

from tiplab.io.counts.reader import read_counts, table_of_counts

__all__ = ["read_counts", "table_of_counts"]
