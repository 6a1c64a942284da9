"""Live PMU streams in IEEE C37.118.2: listening to one, and playing one back."""
