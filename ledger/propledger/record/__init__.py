"""When each entity's life starts and ends, and what counts as a launch, a purchase or a sale."""
