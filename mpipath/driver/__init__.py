"""A run from start to end, through the protocol of a sampler."""
