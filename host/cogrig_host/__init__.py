"""The operator's side of cogrig: training, evaluation and the demo."""
