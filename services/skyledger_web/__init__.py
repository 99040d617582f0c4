"""The catalogue in a browser, its API, and webhooks."""
