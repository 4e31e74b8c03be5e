"""From samples to amplitudes, means and transfer functions. Nothing here knows a ship."""
