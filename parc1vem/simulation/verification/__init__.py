"""Estimates the error of a stored run, by repeating it on finer cells and with more accurate steps."""
