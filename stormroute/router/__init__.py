"""The pure router: state in, decisions out."""
