"""The embedded R session: the only code that imports rpy2."""
