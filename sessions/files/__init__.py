"""Users' files as they are really saved: text, TOML, settings, packs and CSV."""
