"""What every text format shares: decoding, numbers and times, tables, JSON, XML and TOML."""
