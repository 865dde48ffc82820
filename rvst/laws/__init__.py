"""Laws of the factors: what a search asks of one, each law, and the choice between them."""
