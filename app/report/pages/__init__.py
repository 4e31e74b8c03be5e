"""Whole pages, each put together from sections."""
