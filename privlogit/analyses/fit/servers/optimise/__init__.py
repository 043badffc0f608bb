"""The servers' iterations, and the three protocols by which they find a step."""
