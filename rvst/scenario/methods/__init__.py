"""The estimators of a scenario: auto, cm1, cm2, cm3 and gkk."""
