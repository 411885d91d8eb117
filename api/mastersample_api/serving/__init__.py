"""Running the service: workers, job limits, warm-up, scratch folders and the frame cache."""
