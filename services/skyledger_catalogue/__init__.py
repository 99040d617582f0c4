"""The catalogue of objects, and the archive of measurements, alerts and refused input.

This service is the only writer of the catalogue. In the order that data flows:

- `stages` receives the events, and `storing` files them in the SQL `tables`.
- `entries` builds an object's entry from its element sets and alerts.
- `track_history` adds what its tracks say, and `maintenance` fits its orbit to those that
  `arc_choice` finds to agree.
- `status` names its state, and `biases` turns the fits' residuals into a metric.
- `reader`, `browsing`, `explaining` and `alerts` read the tables.
- `export` writes them out as files, and `web_backend` serves them to the web service.
"""
