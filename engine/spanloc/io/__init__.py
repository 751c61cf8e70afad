"""Networks in from files, and plans out to them. One module per format."""
