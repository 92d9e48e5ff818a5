"""Sets, grids and samples."""
