"""What a run shows: its summary, its focal spots, and the page that draws them."""
