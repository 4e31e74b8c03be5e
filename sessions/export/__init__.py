"""Writes runs for other programs, and packs a session into one file."""

from .packing import pack_session, unpack_session
from .records import export_records

__all__ = ["export_records", "pack_session", "unpack_session"]
