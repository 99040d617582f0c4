from skyledger_ingest import read_file


def real_history(path):
    sets = {event.element_set.epoch: event.element_set for event in read_file(path)}
    return [sets[epoch] for epoch in sorted(sets)]
