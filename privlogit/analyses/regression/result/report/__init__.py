"""What people read about a fitted model, by itself or among the models of a study."""
