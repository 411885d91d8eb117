"""How many sites a programme needs, and how often to visit them."""
