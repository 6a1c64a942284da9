"""The types that every stage shares, and the one error that users see."""
