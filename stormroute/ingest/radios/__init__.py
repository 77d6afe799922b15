"""Radios, by SNMP."""
