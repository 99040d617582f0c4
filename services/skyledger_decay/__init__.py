"""Finds outliers and manoeuvres in histories of element sets, and predicts re-entries.

The method builds on OPERA, CNES's tool for predicting re-entries from public element sets.
"OPERA, section 3.2" and the like refer to the paper in which CNES describes that tool.

- `screening` flags the outliers and manoeuvres in one object's history.
- `reentry` fits the drag to the screened history, and propagates the orbit until it re-enters.
- `stages` runs both in the pipeline.
- `settings` holds the settings of both, and `tides` a constant that they share.
"""
