"""What the results of all kinds of analysis share, and the result of a whole study."""
