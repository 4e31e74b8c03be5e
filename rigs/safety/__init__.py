"""What must hold before anything moves, and what is watched while it does."""
