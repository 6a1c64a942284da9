"""From what a reader found to a solved network: repair it, add the YAML files, fill its gaps."""
