"""Reports, each one HTML file that needs no other, and the parts that another package builds a section from."""

import logging

import lazy_loader

# A section that fails is told as a warning. Its traceback goes only to a log that someone has set up.
logging.getLogger(__name__).addHandler(logging.NullHandler())

# The public names are in __init__.pyi. Each is imported at its first use, so that one page does not load them all.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
