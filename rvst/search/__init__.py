"""The most likely move under a law, given a loss map and a box."""
