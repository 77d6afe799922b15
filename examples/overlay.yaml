# Three gateways on one machine. Between real sites, each tunnel has public addresses.
site: example-overlay
switches:
  studio: {dpid: 1}
  relay: {dpid: 2}
  mast: {dpid: 3}
links:
  direct:
    ends: ["studio:1", "mast:1"]
    capacity: 50 Mbit/s
    tunnel: ["127.0.0.1:47891", "127.0.0.1:47893"]
  studio-relay:
    ends: ["studio:2", "relay:1"]
    capacity: 50 Mbit/s
    tunnel: ["127.0.0.1:47891", "127.0.0.1:47892"]
  relay-mast:
    ends: ["relay:2", "mast:2"]
    capacity: 50 Mbit/s
    tunnel: ["127.0.0.1:47892", "127.0.0.1:47893"]
streams:
  programme:
    entry: studio
    listen: 127.0.0.1:5004
    exit: mast
    deliver: 127.0.0.1:6004
    rate: 8 Mbit/s
    protect: yes
settings:
  probe_interval: 250 ms
