"""Launchers, ranks, their schedule, and stopping."""
