"""What to compute: models, particles and the validated job."""
