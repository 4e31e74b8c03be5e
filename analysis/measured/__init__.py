"""Reads tables of coefficients, wave loads and motions that were measured elsewhere."""
