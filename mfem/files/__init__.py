"""Reading and writing files: text, points, solutions and checkpoints."""
