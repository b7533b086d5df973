"""From the text of a column to numbers, dates and seconds, and what its name says of it."""
