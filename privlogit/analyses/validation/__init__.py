"""How well a binary model predicts: its AUC, Brier score and calibration table."""
