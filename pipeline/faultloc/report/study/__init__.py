"""A study's scores, and the paper's table and figures."""
