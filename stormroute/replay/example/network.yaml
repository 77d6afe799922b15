# Ten real microwave links, made into a mesh by invented backups. See SOURCES.md.
site: example

modulations:
  k-band: {-58: 200 Mbit/s, -63: 160 Mbit/s, -68: 120 Mbit/s, -73: 70 Mbit/s, -78: 30 Mbit/s}

switches:
  town: {dpid: 1, lat: 57.7212, lon: 3.1399}
  quarry: {dpid: 2, lat: 57.7353, lon: 3.3106}
  tower: {dpid: 3, lat: 57.7596, lon: 3.2883}
  moor: {dpid: 4, lat: 57.8371, lon: 3.1651}
  lake: {dpid: 5, lat: 57.7694, lon: 3.0180}
  ridge: {dpid: 6, lat: 57.6969, lon: 3.2637}
  bridge: {dpid: 7, lat: 57.6803, lon: 3.1896}
  summit: {dpid: 8, lat: 57.5945, lon: 3.2799}
  mill: {dpid: 9, lat: 57.7308, lon: 3.2052}
  pass: {dpid: 10, lat: 57.6741, lon: 3.3846}
  dam: {dpid: 11, lat: 57.7364, lon: 3.4819}
  farm: {dpid: 12, lat: 57.7394, lon: 3.3514}

hosts:
  office: {at: "town:1", ip: 10.20.0.1}
  cam-quarry: {at: "quarry:1", ip: 10.20.0.2}
  cam-tower: {at: "tower:1", ip: 10.20.0.3}
  cam-moor: {at: "moor:1", ip: 10.20.0.4}
  cam-lake: {at: "lake:1", ip: 10.20.0.5}
  cam-ridge: {at: "ridge:1", ip: 10.20.0.6}
  cam-bridge: {at: "bridge:1", ip: 10.20.0.7}
  cam-summit: {at: "summit:1", ip: 10.20.0.8}
  cam-mill: {at: "mill:1", ip: 10.20.0.9}
  cam-pass: {at: "pass:1", ip: 10.20.0.10}
  cam-dam: {at: "dam:1", ip: 10.20.0.11}
  cam-farm: {at: "farm:1", ip: 10.20.0.12}

links:
  town-quarry: {ends: ["town:2", "quarry:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 83
  town-tower: {ends: ["town:3", "tower:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 92
  town-moor: {ends: ["town:4", "moor:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 111
  town-lake: {ends: ["town:5", "lake:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 133
  town-ridge: {ends: ["town:6", "ridge:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 138
  town-bridge: {ends: ["town:7", "bridge:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 166
  town-summit: {ends: ["town:8", "summit:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 206
  town-mill: {ends: ["town:9", "mill:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 240
  pass-dam: {ends: ["pass:2", "dam:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 160
  pass-farm: {ends: ["pass:3", "farm:2"], capacity: 200 Mbit/s, delay: 0.3 ms, radio: {modulation: k-band}} # CML 165
  # Slower radios, at frequencies that rain does not fade.
  lake-moor: {ends: ["lake:3", "moor:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  moor-tower: {ends: ["moor:4", "tower:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  tower-quarry: {ends: ["tower:4", "quarry:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  quarry-farm: {ends: ["quarry:4", "farm:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  farm-dam: {ends: ["farm:4", "dam:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  pass-ridge: {ends: ["pass:4", "ridge:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  pass-summit: {ends: ["pass:5", "summit:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  summit-bridge: {ends: ["summit:4", "bridge:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  ridge-bridge: {ends: ["ridge:4", "bridge:4"], capacity: 100 Mbit/s, delay: 0.5 ms}
  bridge-mill: {ends: ["bridge:5", "mill:3"], capacity: 100 Mbit/s, delay: 0.5 ms}
  mill-tower: {ends: ["mill:4", "tower:5"], capacity: 100 Mbit/s, delay: 0.5 ms}
  fibre: {ends: ["town:10", "pass:6"], capacity: 1 Gbit/s, delay: 0.1 ms}
