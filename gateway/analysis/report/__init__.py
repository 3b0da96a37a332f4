"""The page that `precordia analyze --report` writes."""
