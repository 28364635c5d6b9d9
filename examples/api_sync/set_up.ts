// What a real job would find in place: a database with its table, and an API. This one has 250
// customers, or as many as CUSTOMERS says.
import { context, craft, simple } from "@waycraft/waycraft";
import { sqlite } from "@waycraft/waycraft/sqlite";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";

export interface Customer {
  id: number;
  name: string;
  updated_at: string;
}

const { DATABASE_URL: url, CUSTOMERS: count = 250 } = process.env;

export const db = url
  ? (await import("@waycraft/waycraft/postgres")).postgres({ url })
  : sqlite({ path: "customers.db" });

const createTable = db.query(`CREATE TABLE IF NOT EXISTS customers
  (id integer PRIMARY KEY, name text NOT NULL, updated_at timestamptz NOT NULL)`);
await context().routes(craft().from(simple("set up")).to(createTable)).build().run();

const customers = Array.from({ length: Number(count) }, (_, n): Customer => ({
  id: n + 1,
  name: `Customer ${n + 1}`,
  updated_at: new Date(Date.UTC(2025, 0, 1, n)).toISOString(),
}));
const token = crypto.randomUUID();

const server = createServer((request, response) => {
  const { pathname, searchParams: query } = new URL(request.url!, "http://api");
  const answer = (status: number, body: object): unknown =>
    response.writeHead(status, { "content-type": "application/json", connection: "close" })
      .end(JSON.stringify(body));
  if (pathname === "/token") return answer(200, { access_token: token, expires_in: 3600 });
  if (request.headers.authorization !== `Bearer ${token}`) return answer(401, {});
  const changed = customers.filter((one) => one.updated_at >= (query.get("updated_since") ?? ""));
  const page = Number(query.get("page") ?? 1);
  answer(200, {
    data: changed.slice((page - 1) * 100, page * 100),
    next_page: page * 100 < changed.length ? page + 1 : null,
  });
});
await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
server.unref();

export const api = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
