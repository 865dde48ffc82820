"""The public calls, which put labels on the arrays that the other folders work with."""
