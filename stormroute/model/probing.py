"""How probe frames are addressed. The prober writes these, and the switches' rules match them."""

# IEEE 802's first ethertype for local use.
ETHERTYPE = 0x88B5

SOURCE_MAC = "02:52:00:00:00:00"
LLDP_MAC = "01:80:c2:00:00:0e"
# The switch at the far end hands it to the controller.
CONTROL_MAC = "02:52:00:00:00:01"
# The switch sends it straight back to its probe port.
LOOP_MAC = "02:52:00:00:00:02"
# Makes up a packet train. It matches no rule, so the switch at the far end drops it.
FILLER_MAC = "02:52:00:00:00:03"
# Crosses a link, then leaves by the far switch's probe port.
CROSSING_MACS = ("02:53:00:00:00:00", "ff:ff:00:00:00:00")


def crossing_mac(out_port: int) -> str:
    return "02:53:" + out_port.to_bytes(4).hex(":")
