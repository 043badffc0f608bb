"""One secure fit of one model to the pooled rows."""
