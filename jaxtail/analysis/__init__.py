"""The whole analysis in one call: its steps, its result, its warnings and its report."""
