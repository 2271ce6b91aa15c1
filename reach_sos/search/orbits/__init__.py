"""What simulation learns about a system. It guides the search and proves nothing."""
