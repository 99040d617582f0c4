"""What two or more Skyledger services need. It imports no service.

Each part imports only those that are listed before it:

- `errors` and `options`: the errors that a user can act on, and the base of all settings.
- `interpreter`: the cores and the garbage collector of this process.
- `object_ids`: the ids of objects, as people type them.
- `events`: the messages that stages exchange, and their topics.
- `astro`: constants, time, frames, orbital elements, the Sun and Moon, and space weather.
- `propagation`: SGP4, the atmosphere, the force models and the two propagators.
- `estimation`: measurement models, least squares, gating and the Orekit fit.
- `catalogue`: where a catalogued object is at a given time.
- `formats`: readers and writers of files.
- `imaging`: what the optical service and the survey simulator both need to know of images.
- `runtime`: stages, their store, and the embedded and Kafka runners.
"""
