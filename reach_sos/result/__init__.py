"""The result of `reach`: a checked enclosure, its estimated volume and its report."""
