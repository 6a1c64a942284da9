"""What the placement commands print and draw."""
