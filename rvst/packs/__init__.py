"""A plan file in, a committee's pack out. docs/pack.md describes both."""
