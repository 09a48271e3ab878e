"""From what users pass to clean series and tails, and back to their own labels."""
