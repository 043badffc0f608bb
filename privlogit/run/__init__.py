"""Running an analysis's script: at a site, at a server, in the clear, or as a trace of its messages."""
