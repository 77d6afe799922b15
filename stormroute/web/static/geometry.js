// Where the map puts things, in pixels.

import { groupBy } from "./format.js";

// Sideways moves of a link's middle, as shares of its length, in order of preference.
const BENDS = [0, 0.07, -0.07, 0.13, -0.13, 0.2, -0.2];
const COMPASS = [2, 6, 0, 4, 1, 3, 5, 7].map((eighth) => (eighth * Math.PI) / 4);

const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);
const endsOf = (link) => link.directions.map((way) => way.origin).sort();

export const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

/** Each switch's spot in a frame. */
export function spread(switches, width, height, margin) {
  const [[left, right], [top, bottom]] = ["x", "y"].map((axis) =>
    [Math.min, Math.max].map((pick) => pick(...switches.map((each) => each[axis]))),
  );
  const fits = [
    (width - 2 * margin) / (right - left || 1e-9),
    (height - 2 * margin) / (bottom - top || 1e-9),
  ];
  // A little stretch fills the frame, and the geography is still recognised.
  const [across, down] = fits.map((fit) => Math.min(fit, 1.6 * Math.min(...fits)));
  return new Map(
    switches.map(({ name, x, y }) => [
      name,
      {
        x: width / 2 + (x - (left + right) / 2) * across,
        y: height / 2 + (y - (top + bottom) / 2) * down,
      },
    ]),
  );
}

/** Each link's middle, moved aside from parallel links and from switches in the way. */
export function bend(links, spots) {
  const pairOf = (link) => JSON.stringify(endsOf(link));
  const pairs = groupBy(links, pairOf);
  const lengths = links.map((link) => distance(...endsOf(link).map((name) => spots.get(name))));
  const span = lengths.sort((a, b) => a - b)[lengths.length >> 1] ?? 100;
  const middles = links.map((link) => {
    const [a, b] = endsOf(link).map((name) => spots.get(name));
    const aside = (share) => ({
      x: (a.x + b.x) / 2 - (b.y - a.y) * share,
      y: (a.y + b.y) / 2 + (b.x - a.x) * share,
    });
    const parallel = pairs.get(pairOf(link));
    if (parallel.length > 1) {
      return aside(
        (parallel.indexOf(link) - (parallel.length - 1) / 2) * Math.min(0.25, 44 / distance(a, b)),
      );
    }
    const near = [...spots.values()].filter(
      (spot) => spot !== a && spot !== b && distance(spot, aside(0)) < distance(a, b) / 2,
    );
    const room = (middle) =>
      Math.min(span / 5, ...near.flatMap((spot) => [gap(spot, a, middle), gap(spot, middle, b)]));
    return BENDS.map(aside).reduce((best, middle) => (room(middle) > room(best) ? middle : best));
  });
  return { middles, span };
}

function gap(spot, a, b) {
  const along = ((spot.x - a.x) * (b.x - a.x) + (spot.y - a.y) * (b.y - a.y)) / distance(a, b) ** 2;
  const share = Math.min(1, Math.max(0, along));
  return distance(spot, { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });
}

/** For each switch, the angles at which its name could go: the furthest from its links first. */
export function openings(links, spots, middles) {
  const taken = new Map([...spots.keys()].map((name) => [name, []]));
  links.forEach((link, number) =>
    endsOf(link).forEach((name) =>
      taken
        .get(name)
        .push(
          Math.atan2(middles[number].y - spots.get(name).y, middles[number].x - spots.get(name).x),
        ),
    ),
  );
  return new Map(
    [...taken].map(([name, angles]) => {
      const crowding = (angle) => Math.max(0.2, ...angles.map((other) => Math.cos(angle - other)));
      return [name, [...COMPASS].sort((a, b) => crowding(a) - crowding(b))];
    }),
  );
}
