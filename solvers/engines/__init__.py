"""The ways to answer a question, and the choice among them."""
