"""From a fitted model to scenarios: the estimators, the search and the evidence."""
