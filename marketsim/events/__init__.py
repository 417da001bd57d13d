"""Recording what happens in a market, and reading it back."""
