"""One analysis of a portfolio, and its renderings: text, JSON, CSV and HTML."""
