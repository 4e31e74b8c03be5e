"""Results and reviews, and the analysis process behind them."""
