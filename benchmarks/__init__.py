"""Speed and scale, beside the targets. Each topic is a module whose ``run()`` yields rows."""
