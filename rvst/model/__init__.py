"""The fitted model: a market (the moves and their law) joined to a book (the loss from a move)."""
