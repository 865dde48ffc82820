"""Loss maps: what a move of the factors is predicted to lose."""
