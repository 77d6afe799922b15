site: test
switches:
  a: {dpid: 1}
  b: {dpid: 2}
  c: {dpid: 3}
hosts:
  ha: {at: a:1, ip: 10.30.0.1}
  hb: {at: b:1, ip: 10.30.0.2}
  hc: {at: c:1, ip: 10.30.0.3}
links:
  ab:
    ends: [a:10, b:10]
    capacity: 30 Mbit/s
    radio: {}
  bc:
    ends: [b:11, c:10]
    capacity: 30 Mbit/s
    radio: {}
  ca:
    ends: [c:11, a:11]
    capacity: 30 Mbit/s
    radio: {}
  ca3:
    ends: [c:12, a:12]
    capacity: 30 Mbit/s
    radio: {}
demands:
  video: {protocol: udp, destination_port: 1, rate: 8 Mbit/s, protect: true}
settings: {stats_interval: 2 s, switch_timeout: 3 s}
