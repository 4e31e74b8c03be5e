"""Tests in waves."""
