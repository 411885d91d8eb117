"""Each method answers one question: the next sites, in order, from this frame at this density."""
