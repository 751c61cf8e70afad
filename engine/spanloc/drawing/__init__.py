"""Pictures of plans and of cost curves."""
