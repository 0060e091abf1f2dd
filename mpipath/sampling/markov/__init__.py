"""The sampler `markov`: independent Markov chains of closed paths, for many particles and real forces."""
