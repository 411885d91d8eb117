"""What public functions and models share: their options, signatures and notebook display."""
