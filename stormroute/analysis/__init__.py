"""What a long history says about each link: trends, and their reports."""
