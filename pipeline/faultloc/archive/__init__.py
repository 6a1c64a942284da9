"""From a folder of unsorted records to a log of faults."""
