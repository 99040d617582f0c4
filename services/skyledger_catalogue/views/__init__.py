"""What the web pages show of the catalogue, as plain rows. Nothing here knows of HTML or charts.

- `overview` chooses the time that the pages are shown for, and lists what needs attention then.
- `population` counts the objects by height and inclination, and places a sample around the Earth.
- `lists` sorts and filters the tables that may be long: alerts, conjunctions and tracks.
- `one_object` gathers an object's history, and `orbit` propagates it.
- `encounters` describes one conjunction, and `break_ups` the fragments of one parent.
- `sensors` describes each sensor, with its residuals and its latest frames and passes.
- `backend` offers all of these to the web service.
"""
