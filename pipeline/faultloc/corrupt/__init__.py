"""Stage 2: seeded injectors of noise and outliers."""
