"""The paper's sparse method, its rivals, and plain least squares."""
