"""What every text format shares, in the order that a file passes through it.

- `decoding` turns bytes into clean text, and defines `Refusal` and `Reading`.
- `limits` bounds the length of a line and the depth of nesting.
- `tables`, `json_records`, `xml_elements` and `toml` split the text into records.
- `ndm` reads and writes the KVN and XML notations of CCSDS messages.
- `fields` parses numbers and times, and `time_systems` converts times to UTC.
- `rows` writes CSV and JSON Lines, and `columns` prints tables for a person to read.
"""
