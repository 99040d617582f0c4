"""Writes the catalogue out.

`request` checks what is asked for. It then calls `rows` for flat rows, or `messages` for TLEs and
CCSDS messages. `numbering` gives those a number for an object that has none.
"""
