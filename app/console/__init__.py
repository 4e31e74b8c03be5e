"""The operator's console. Only the window's modules import Qt."""
