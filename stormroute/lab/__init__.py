"""A network file built on real Open vSwitch, in network namespaces."""
