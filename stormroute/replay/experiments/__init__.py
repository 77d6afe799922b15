"""The papers' experiments. Each module holds one paper's, as `EXPERIMENTS`."""
