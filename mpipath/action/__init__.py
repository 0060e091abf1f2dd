"""The effective potential W: its derivations, and the program that evaluates it."""
