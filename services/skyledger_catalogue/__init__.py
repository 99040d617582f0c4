"""The catalogue of objects, and the archive of measurements, alerts and refused input.

This service is the only writer of the catalogue. In the order that data flows:

- `stages` receives the events, and `storing` files them in the SQL `tables`.
- `entries` builds an object's entry from its element sets and alerts, and `satcat` describes it.
- `track_history` adds what its tracks say, and `maintenance` fits its orbit to those that
  `arc_choice` finds to agree. `burns` finds the manoeuvres between its arcs.
- `status` names its state. `biases` turns the fits' residuals into a metric, and
  `sensor_calibration` combines their estimates of the sensors' biases.
- `reader`, `browsing`, `explaining` and `alerts` read the tables. `rejects` keeps its own in
  bounds, and `data_tables` warns when the data has outrun a table of physical data.
- `alert_sentences` words each alert, and `alert_severity` grades it. `export` writes the tables out
  as files, and `gabbard` draws a break-up. `web_backend` serves them to the API, and `views` to the
  pages.
"""
