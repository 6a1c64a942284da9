"""PSS/E cases: a RAW file, with its dynamic (.dyr) and sequence (.seq) data."""
