"""What is made from a frame: its groups, its parts, and its twin on the world's map."""
