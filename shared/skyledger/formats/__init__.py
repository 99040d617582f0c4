"""Readers and writers of the files that our users exchange.

A reader yields `(place, record)` for each good record and a `Refusal` for each bad one,
so one bad record never costs its neighbours.
"""
