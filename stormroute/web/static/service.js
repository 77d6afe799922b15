// Requests to the API. A token is kept for as long as the tab is open.

const TOKEN = "stormroute-token";

export const keepToken = (token) => sessionStorage.setItem(TOKEN, token.trim());

async function send(method, path, query, body) {
  const headers = { "Content-Type": "application/json" };
  const token = sessionStorage.getItem(TOKEN);
  if (token) headers.Authorization = `Bearer ${token.replace(/[^ -~]/g, "?")}`;
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value != null)
      .map((value) => [name, value]),
  );
  const options = {
    method,
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(40_000),
  };
  const response = await fetch(`api/v1/${path}?${new URLSearchParams(pairs)}`, options).catch(
    () => {
      throw new Error("the service does not answer. The switches go on forwarding without it");
    },
  );
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: response.statusText }));
  throw Object.assign(new Error(detail), { status: response.status });
}

export const get = async (path, query = {}) => (await send("GET", path, query)).json();

export const order = async (method, path, site, body) =>
  (await send(method, path.map(encodeURIComponent).join("/"), { site }, body)).json();

export async function download(path, query) {
  const file = await (await send("GET", path, { ...query, format: "csv" })).blob();
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: `${path}.csv` }).click();
  URL.revokeObjectURL(href);
}
