"""What is said beside a scenario: why it loses, and how far to trust it."""
