"""The pages, exports and printed lists of a log of faults."""
