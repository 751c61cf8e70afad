"""Results for people: tables, maps and files."""
