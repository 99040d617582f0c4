"""Writes the catalogue out.

`request` checks what is asked for. It then calls `rows` or `conjunction_rows` for flat rows, or
`messages` for TLEs and CCSDS messages. `numbering` gives a number to an object that has none.
"""
