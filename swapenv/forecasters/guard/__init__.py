"""A learner that proposes forecasts, and guards that overrule it. See docs/proofs.md."""
