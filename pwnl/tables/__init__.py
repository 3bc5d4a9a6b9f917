"""Tables, and one reader per format."""
