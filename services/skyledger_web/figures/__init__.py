"""The charts, as the JSON figures that Plotly draws in the browser.

A colour is the name of a CSS variable, which `static/charts.js` looks up in the current theme.

- `layout` has what all figures share.
- `maps` draws ground tracks over Natural Earth's coastlines.
- `population` draws the catalogue by height and inclination, and the Gabbard diagram.
- `histories` draws elements, residuals and biases.
- `predictions` draws how a re-entry converged, and a conjunction's geometry and probability.
"""
