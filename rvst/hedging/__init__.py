"""The trades that lower a book's expected shortfall most, or make a loss rare most cheaply."""
