"""The amplitude between two points."""
