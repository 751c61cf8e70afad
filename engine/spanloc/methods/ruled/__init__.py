"""The planner's rules as rows over the sites, and the searches that keep to them."""
