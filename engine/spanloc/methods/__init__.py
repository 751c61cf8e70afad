"""The methods. Each takes an `Instance`, and returns sites with a proved bound."""
