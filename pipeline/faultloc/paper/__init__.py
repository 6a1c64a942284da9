"""Reproduce the table and figures of Zhang, Xiao, Liu, Xu and Wang."""
