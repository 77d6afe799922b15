"""The parts of the `joint` policy. docs/joint.md tells how they fit together."""
