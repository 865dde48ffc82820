"""How names, numbers, tables and progress are shown, in messages and in results."""
