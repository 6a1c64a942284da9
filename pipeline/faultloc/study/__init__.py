"""The thin layer that runs the stages in order."""
