"""Each module prints its timings beside a peer or a baseline measured in the same run."""
