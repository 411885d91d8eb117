"""What every layer uses: array types, names, text, coordinate systems and progress."""
