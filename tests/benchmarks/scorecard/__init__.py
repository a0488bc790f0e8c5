"""The scorecard: every public set through the node's own estimator and int8 models."""
