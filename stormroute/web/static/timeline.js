// The slider over the log, with a bar wherever flows were moved.

import { $, h, show } from "./dom.js";
import * as format from "./format.js";

let held = false;
$("slider").addEventListener("pointerdown", () => (held = true));
addEventListener("pointerup", () => (held = false));
addEventListener("pointercancel", () => (held = false));

/** The times that the slider covers. It always reaches back to the time shown. */
export function reach(site, at = site.last_at) {
  const since = Math.max(site.first_at, Math.min(site.last_at - Number($("reach").value), at));
  return {
    since: Math.ceil(since),
    until: Math.max(Math.floor(site.last_at), Math.ceil(since) + 1),
  };
}

export function showTimeline({ since, until }, at, moves) {
  const slider = $("slider");
  $("live").classList.toggle("on", at == null);
  $("live").textContent = at == null ? "Live" : "Go live";
  slider.setAttribute("aria-valuetext", at == null ? "live" : format.moment(at));
  // Its scale must not move under the operator's finger.
  if (held) return;
  Object.assign(slider, { min: since, max: until, value: at ?? until });
  const dated = (time) =>
    `${format.day(since) === format.day(until) ? "" : `${format.day(time)}, `}${format.clock(time)}`;
  show(
    $("ends"),
    h("span", dated(since)),
    h("span", "Bars show flows moved"),
    h("span", dated(until)),
  );
  const counts = moves?.series[0].values ?? [],
    most = Math.max(1, ...counts);
  show(
    $("moves"),
    counts.map(
      (count, step) =>
        count > 0 &&
        h("i", {
          style: `left:${Math.max(0, (100 * (moves.times[step] - since)) / (until - since)).toFixed(2)}%;height:${25 + (75 * count) / most}%`,
        }),
    ),
  );
}
