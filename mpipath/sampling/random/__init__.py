"""Random and quasi-random numbers, in independent streams split from one seed."""
