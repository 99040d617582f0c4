"""The web service, which shows the catalogue in a browser, serves its API, and posts webhooks.

- `backend` and `views` are the interfaces through which everything here reads the catalogue.
- `api` holds the JSON routes, the stream of alerts and the uploads.
- `pages` fills the HTML templates, with charts that `figures` describes for Plotly.
- `app` puts those routes behind the token check, and runs the server.
- `gauges` reports the catalogue's size to Prometheus.
- `webhooks` posts each alert to other systems.
- `settings` configures all of these.
"""
