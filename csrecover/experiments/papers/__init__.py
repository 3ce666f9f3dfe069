"""The four papers' experiments, run again and set beside the published figures.

``equations.csv`` and ``recovery.csv`` hold the numbers of the papers' tables, one run a row, under
the key of the paper in `catalogue` and its own table number. An empty ``iterations`` is a run that
the paper reports as failed. The recovery figures of ``sun2020`` have no table number, because they
stand in the caption of its Figure 2. No method ever reads these files.
"""
