"""The limits on a job, each well above real use."""

MAX_FORMULA_LENGTH = 20_000
MAX_NESTING = 40
MAX_EXPONENT = 1000
MAX_DECADES = 300
"""Numbers other than zero lie between 10^-MAX_DECADES and 10^MAX_DECADES, inside the range of float64."""

MAX_LEVEL = 32
MAX_SLICES = 65_536
MAX_BINS = 4096
MAX_COORDINATES = 64
"""For one formula in all the coordinates. Markov chains with a trap and a pair have none."""
MAX_PARTICLES = 20_000
MAX_SPECIES = 32
MAX_PATH_SIZE = 131_072
"""The largest product of slices and coordinates, for independent paths."""

MAX_POINTS = 1000
MAX_AVERAGES = 64
MAX_SAMPLES = 10**15
MAX_SEED = 2**64 - 1
MIN_CHAINS = 2
MIN_STREAMS = 32
MAX_STREAMS = 65_536
MIN_SCRAMBLES = 8
MAX_JOB_FILE_BYTES = 1_000_000
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_POINTS = 100_000
