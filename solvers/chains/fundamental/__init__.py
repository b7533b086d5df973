"""G, R and U of the levels that repeat: one method a file, and the choice among them."""
