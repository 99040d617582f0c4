"""Real histories of element sets, for the tests of this folder."""

from skyledger_ingest import read_file


def real_history(path):
    """Return the element sets of a file of one object, one for each epoch, oldest first."""
    sets = {event.element_set.epoch: event.element_set for event in read_file(path)}
    return [sets[epoch] for epoch in sorted(sets)]
