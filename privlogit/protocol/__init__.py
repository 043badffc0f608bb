"""What all the parties share: the kinds of message, their fixed-point formats, and a study's limits."""
