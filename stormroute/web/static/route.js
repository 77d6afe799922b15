// What is shown lives in the address, so that any view can be bookmarked or sent to a colleague.

export const route = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function to(changes) {
  const kept = Object.entries({ ...route(), ...changes }).filter(([, value]) => value != null);
  return `#${new URLSearchParams(kept)}`;
}

/** The address that opens one link, flow or decision in the panel; with none, the feed. */
export const opening = (subject) => to({ link: null, flow: null, decision: null, ...subject });
