# Three sites. The short way from the ridge to the valley is a radio; the long way is by the mast.
#
#   camera - ridge ~~~ direct ~~~ valley - recorder
#               \                  /
#                +----- mast -----+
#                        |
#                     weather
site: triangle

switches: # dpid is the datapath id that a switch gives when it connects
  ridge: {dpid: 1}
  valley: {dpid: 2}
  mast: {dpid: 3}

hosts: # optional: hosts that are not listed are learned
  camera: {at: "ridge:1", ip: 10.20.0.1} # switch:port
  recorder: {at: "valley:1", ip: 10.20.0.2}
  weather: {at: "mast:1", ip: 10.20.0.3}

links:
  direct:
    ends: ["ridge:2", "valley:2"]
    capacity: 30 Mbit/s # in clear weather, each way
    radio: # the radio at the first end, which is asked what the link carries now
      snmp: {address: "127.0.0.1:1161", version: 2c, community: public}
  ridge-mast: {ends: ["ridge:3", "mast:2"], capacity: 30 Mbit/s}
  mast-valley: {ends: ["mast:3", "valley:3"], capacity: 30 Mbit/s}

demands: # traffic that needs a rate; everything else is best effort
  video:
    source: camera
    destination: recorder
    protocol: udp
    destination_port: 5004
    rate: 12 Mbit/s
