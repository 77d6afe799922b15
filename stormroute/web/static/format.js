// Figures and words for people to read. Times are UTC, as in the service's log.

const UNKNOWN = "–";
const trim = (value) => String(Number(value.toFixed(value < 100 ? 1 : 0)));
const scaleOf = (bps) =>
  [
    [1e9, "G"],
    [1e6, "M"],
    [1e3, "k"],
  ].find(([s]) => bps >= s) ?? [1, ""];

export function rate(bps) {
  if (bps == null) return UNKNOWN;
  const [scale, prefix] = scaleOf(bps);
  return `${trim(bps / scale)} ${prefix}bit/s`;
}

/** Such as "70 of 200 Mbit/s". */
export function capacity({ capacity_bps: now, clear_bps: clear }) {
  return now === clear ? rate(now) : `${trim(now / scaleOf(clear)[0])} of ${rate(clear)}`;
}

export const megabits = (bps) => trim(bps / 1e6);
export const percent = (share) => (share == null ? UNKNOWN : `${Math.round(share * 100)}%`);
export const loss = (share) => (share == null ? UNKNOWN : `${trim(share * 100)}%`);
export const delay = (seconds) => (seconds == null ? UNKNOWN : `${trim(seconds * 1000)} ms`);
export const signal = (dbm) => (dbm == null ? UNKNOWN : `${dbm.toFixed(1)} dBm`.replace("-", "−"));

export function duration(seconds) {
  const units = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ];
  const [scale, unit] = units.find(([length]) => seconds >= length) ?? [1, "s"];
  return `${Math.round(seconds / scale)} ${unit}`;
}

export const clock = (at) => new Date(at * 1000).toISOString().slice(11, 19);
export const day = (at) => new Date(at * 1000).toUTCString().slice(5, 16).replace(/^0/, "");
export const moment = (at) => `${day(at)}, ${clock(at)} UTC`;

export const count = (number, noun, plural = `${noun}s`) =>
  `${number.toLocaleString("en")} ${number === 1 ? noun : plural}`;
export const sum = (counts) => Object.values(counts).reduce((total, each) => total + each, 0);

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

/** A sentence may open with a name, which must keep its case. */
export const sentence = (text) =>
  text.replace(
    /^(a|an|the|link|links|switch|flow|it|its|base|no|nothing|there|this|that|demand) /,
    (word) => word[0].toUpperCase() + word.slice(1),
  );

const SOURCES = {
  fixed: "the network file",
  snmp: "the radio's rate",
  signal: "the signal level",
  delay: "throughput while probes queued",
  throughput: "the traffic that got through",
  train: "a packet train",
  loss: "lost probes",
};

// The file never gives a capacity of nothing; a port that is down does.
export const source = (way) =>
  !way.capacity_bps && way.source === "fixed" ? "the link being down" : SOURCES[way.source];

/** From 0 to 3, as in the legend. */
export const loadStep = (way) =>
  way.congested ? 3 : [0.5, 0.75, 0.9].filter((from) => way.load >= from).length;

/** The direction that has lost more, or else the busier. */
export const worse = (link) =>
  [...link.directions].sort((a, b) => a.capacity_bps - b.capacity_bps || b.load - a.load)[0];

const CONDITIONS = ["down", "full", "faded", "drained", "clear"];

export const byTrouble = (a, b) =>
  CONDITIONS.indexOf(a.condition) - CONDITIONS.indexOf(b.condition) ||
  worse(a).capacity_bps / worse(a).clear_bps - worse(b).capacity_bps / worse(b).clear_bps;
