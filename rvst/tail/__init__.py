"""The whole tail beyond a threshold: its measures, its ranges and its stories."""
