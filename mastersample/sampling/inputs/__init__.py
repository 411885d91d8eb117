"""What a design is drawn from: read, checked against each other and cut down."""
