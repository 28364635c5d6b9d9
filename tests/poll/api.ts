import { withPeer } from "../http/peer.ts";

export const timeAt = (second) => new Date(Date.UTC(2020, 0, 1, 0, 0, second)).toISOString();
export const json = (response, body, headers = {}, status = 200) =>
  response.writeHead(status, { "content-type": "application/json", ...headers })
    .end(JSON.stringify(body));

const data = (reply) => reply.body.data;
const encode = (at) => btoa(`offset ${at}`);

/** For each way of paging: where the API starts a page, how it answers, and how `poll` follows. */
export const STYLES = {
  "Link header": {
    startOf: (query) => Number(query.get("from")),
    answer(response, items, end, url) {
      url.searchParams.set("from", end);
      const next = `, <${url.pathname}${url.search}>; title="a, b; c"; rel="next"`;
      json(response, items, { link: `</items?ids=1,2>; rel=first${end ? next : ""}` });
    },
    options: {},
  },
  "page number": {
    startOf: (query) => (Number(query.get("page") ?? 1) - 1) * 3,
    answer: (response, data, end) => json(response, { data, next: end ? end / 3 + 1 : null }),
    options: { items: data, next: (reply) => ({ page: reply.body.next }) },
  },
  "offset": {
    startOf: (query) => Number(query.get("offset")),
    answer: (response, data) => json(response, { data }),
    options: {
      items: data,
      next: ({ body }, { items }) => body.data.length > 0 && { offset: items },
    },
  },
  "opaque token": {
    startOf: (query) => query.has("token") ? Number(atob(query.get("token")).slice(7)) : 0,
    answer: (response, data, end) => json(response, { data, token: end ? encode(end) : "" }),
    options: { items: data, next: (reply) => ({ token: reply.body.token }) },
  },
};

/**
 * Calls `body` with an API that lists `api.items` three to a page, from the `since` in its query.
 * `api.before(response, request)` may answer instead, and then returns `true`.
 */
export function withApi({ style = "Link header", order = "oldest", since = "from" }, body) {
  const { startOf, answer, options } = STYLES[style];
  const api = { items: [] };
  const compare = {
    oldest: (a, b) => a.at < b.at ? -1 : a.at > b.at ? 1 : a.id - b.id,
    newest: (a, b) => compare.oldest(b, a),
    id: (a, b) => a.id - b.id,
  };
  return withPeer(async (response, request) => {
    if (await api.before?.(response, request) === true) return;
    const url = new URL(request.url, "http://api");
    const from = url.searchParams.get("since");
    const listed = api.items.toSorted(compare[order]).filter(({ at }) =>
      from === null || (since === "from" ? at >= from : at > from)
    );
    const start = startOf(url.searchParams);
    answer(
      response,
      listed.slice(start, start + 3),
      start + 3 < listed.length ? start + 3 : 0,
      url,
    );
  }, (peer) =>
    body(Object.assign(api, {
      requests: peer.requests,
      origin: peer.url,
      options: { url: `${peer.url}/items`, ...options },
      cursor: { query: "since", of: (item) => item.at },
      add: (id, second) => api.items.push({ id, at: timeAt(second) }),
    })));
}
