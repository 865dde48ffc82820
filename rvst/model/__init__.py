"""The fitted model as plain arrays: margins, vines and loss maps."""
