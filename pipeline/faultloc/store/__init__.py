"""Stage 3: datasets and results in HDF5. docs/formats.md gives their layout."""
