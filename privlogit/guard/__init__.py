"""The guards that stop a study from giving a patient away."""
