"""Setting a gateway up and looking after it: what `scan`, `pair`, `watch` and `doctor` do."""
