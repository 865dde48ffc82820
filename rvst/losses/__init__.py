"""The distribution of a book's loss: by past losses, by a law, by simulated paths, and joined."""
