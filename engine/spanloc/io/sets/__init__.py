"""The instance files of the field's benchmark sets, as they are published."""
