// deno-fmt-ignore-file
// Made from examples/ by `deno task build:templates`.
import type { Template } from "./init_project.ts";

export const RECIPE_TEMPLATES: Record<string, Template> = {
  "api-to-database": {
    "main": "capabilities/sync.ts",
    "libraries": {},
    "peers": {
      "pg": "^8.23.1"
    },
    "files": {
      "capabilities/sync.ts": "// Keeps a table of customers in step with a paged API behind OAuth2. Each run takes only what has\n// changed. It writes to customers.db, or to PostgreSQL if DATABASE_URL is set.\nimport { craft, oauth2, poll } from \"@waycraft/waycraft\";\nimport { api, type Customer, db } from \"./set_up.ts\";\n\nexport default craft()\n  .id(\"sync-customers\")\n  .from(poll<Customer>({\n    url: `${api}/customers`,\n    auth: oauth2({ tokenUrl: `${api}/token`, clientId: \"demo\", clientSecret: \"demo-secret\" }),\n    items: (reply) => reply.body.data,\n    next: (reply) => ({ page: reply.body.next_page }),\n    cursor: { query: \"updated_since\", of: (customer) => customer.updated_at },\n  }))\n  .to(db.table(\"customers\", { key: \"id\" }));\n",
      "capabilities/set_up.ts": "// What a real job would find in place: a database with its table, and an API. This one has 250\n// customers, or as many as CUSTOMERS says.\nimport { context, craft, simple } from \"@waycraft/waycraft\";\nimport { sqlite } from \"@waycraft/waycraft/sqlite\";\nimport { createServer } from \"node:http\";\nimport type { AddressInfo } from \"node:net\";\nimport process from \"node:process\";\n\nexport interface Customer {\n  id: number;\n  name: string;\n  updated_at: string;\n}\n\nconst { DATABASE_URL: url, CUSTOMERS: count = 250 } = process.env;\n\nexport const db = url\n  ? (await import(\"@waycraft/waycraft/postgres\")).postgres({ url })\n  : sqlite({ path: \"customers.db\" });\n\nconst createTable = db.query(`CREATE TABLE IF NOT EXISTS customers\n  (id integer PRIMARY KEY, name text NOT NULL, updated_at timestamptz NOT NULL)`);\nawait context().routes(craft().from(simple(\"set up\")).to(createTable)).build().run();\n\nconst customers = Array.from({ length: Number(count) }, (_, n): Customer => ({\n  id: n + 1,\n  name: `Customer ${n + 1}`,\n  updated_at: new Date(Date.UTC(2025, 0, 1, n)).toISOString(),\n}));\nconst token = crypto.randomUUID();\n\nconst server = createServer((request, response) => {\n  const { pathname, searchParams: query } = new URL(request.url!, \"http://api\");\n  const answer = (status: number, body: object): unknown =>\n    response.writeHead(status, { \"content-type\": \"application/json\", connection: \"close\" })\n      .end(JSON.stringify(body));\n  if (pathname === \"/token\") return answer(200, { access_token: token, expires_in: 3600 });\n  if (request.headers.authorization !== `Bearer ${token}`) return answer(401, {});\n  const changed = customers.filter((one) => one.updated_at >= (query.get(\"updated_since\") ?? \"\"));\n  const page = Number(query.get(\"page\") ?? 1);\n  answer(200, {\n    data: changed.slice((page - 1) * 100, page * 100),\n    next_page: page * 100 < changed.length ? page + 1 : null,\n  });\n});\nawait new Promise<void>((listening) => server.listen(0, \"127.0.0.1\", listening));\nserver.unref();\n\nexport const api = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;\n"
    }
  },
  "webhook": {
    "main": "capabilities/webhook_inbox.ts",
    "libraries": {
      "zod": "^4.6.7"
    },
    "peers": {},
    "files": {
      "capabilities/webhook_inbox.ts": "// A webhook that is answered at once, and delivered to the ERP through an outage or a restart.\n// ERP_URL says where the ERP is.\nimport { craft, getBindings, http } from \"@waycraft/waycraft\";\nimport { z } from \"zod\";\n\nconst Order = z.object({ id: z.string(), cents: z.number().int() });\n\nexport default craft()\n  .id(\"webhook\")\n  .inbox({ key: ({ body }) => body.id })\n  .from(http({ path: \"/orders\", payloadOnly: true, schema: Order }))\n  .retry({ durable: \"erp\", maxAttempts: 100, exponential: true, maxBackoffMs: 3_600_000 })\n  .to(http({\n    url: (exchange) =>\n      getBindings<{ ERP_URL?: string }>(exchange).ERP_URL ?? \"http://localhost:4000/orders\",\n    method: \"POST\",\n    headers: ({ body }) => ({ \"idempotency-key\": body.id }),\n    body: ({ body }) => body,\n  }));\n",
      "capabilities/_webhook_erp.ts": "// A stand-in for the ERP of webhook_inbox.ts. It listens on port 4000, and logs each order.\n// Its name starts with `_`, so that `craft run` on the whole folder passes over it.\nimport { craft, type CraftConfig, http, log, memoryState } from \"@waycraft/waycraft\";\n\nexport const craftConfig: CraftConfig = { state: memoryState(), http: { port: 4000 } };\n\nexport default craft()\n  .from(http({ path: \"/orders\", payloadOnly: true }))\n  .to(log(({ body }) => `The ERP got ${JSON.stringify(body)}`));\n"
    }
  },
  "nightly-workbook": {
    "main": "capabilities/report.ts",
    "libraries": {},
    "peers": {
      "@zip.js/zip.js": "^2.25.1",
      "html-to-text": "^10.0.1",
      "imapflow": "^2.10.2",
      "nodemailer": "^10.6.7",
      "postal-mime": "^4.2.0",
      "sax": "^2.0.0"
    },
    "files": {
      "capabilities/report.ts": "// Mails the open orders as a workbook at 06:00 each day, or whenever SCHEDULE says.\n// Set SMTP_HOST, SMTP_PORT and MAIL_TO, and SMTP_USER and SMTP_PASSWORD if the server asks for them.\nimport { craft, cron } from \"@waycraft/waycraft\";\nimport { smtp } from \"@waycraft/waycraft/mail\";\nimport { xlsx } from \"@waycraft/waycraft/xlsx\";\nimport process from \"node:process\";\nimport { db } from \"./set_up.ts\";\n\nconst { env } = process;\n\nexport default craft()\n  .id(\"open-orders\")\n  .from(cron(env.SCHEDULE ?? \"0 6 * * *\", { timezone: \"Europe/Berlin\", catchUp: \"latest\" }))\n  .to(db.query(\"SELECT id, customer, total FROM orders WHERE status = 'open' ORDER BY id\"))\n  .transform(xlsx({ mode: \"write\", sheet: \"Open orders\", headers: [\"id\", \"customer\", \"total\"] }))\n  .retry({ durable: \"mail\", maxAttempts: 12, backoffMs: 600_000 })\n  .to(smtp({\n    host: env.SMTP_HOST ?? \"localhost\",\n    port: Number(env.SMTP_PORT ?? 1025),\n    auth: env.SMTP_USER ? { user: env.SMTP_USER, pass: env.SMTP_PASSWORD ?? \"\" } : undefined,\n    from: env.MAIL_FROM ?? \"reports@example.com\",\n    to: env.MAIL_TO ?? \"sales@example.com\",\n    subject: \"Open orders\",\n    text: \"The open orders are attached.\",\n    attachments: ({ body }) => [{ filename: \"open-orders.xlsx\", content: body }],\n  }));\n",
      "capabilities/set_up.ts": "// What a real job would find in place: a database with some orders.\nimport { context, craft, simple } from \"@waycraft/waycraft\";\nimport { sqlite } from \"@waycraft/waycraft/sqlite\";\n\nexport const db = sqlite({ path: \"shop.db\" });\n\nconst setUp = craft()\n  .from(simple(\"set up\"))\n  .to(db.query(`CREATE TABLE IF NOT EXISTS orders\n    (id text PRIMARY KEY, customer text, total real, status text)`))\n  .to(db.query(`INSERT OR IGNORE INTO orders VALUES\n    ('0071', 'Ada', 12.5, 'open'), ('0072', 'Ben', 48, 'paid'), ('0073', 'Cho', 39, 'open')`));\nawait context().routes(setUp).build().run();\n"
    }
  },
  "drop-folder": {
    "main": "capabilities/drop_folder.ts",
    "libraries": {
      "zod": "^4.6.7"
    },
    "peers": {
      "aws4fetch": "^1.0.20",
      "ssh2": "^1.17.0"
    },
    "files": {
      "capabilities/drop_folder.ts": "// A drop folder: put CSV files, plain or gzipped, with the columns id, total and placed in drop/inbox.\n// Good orders go to out/orders.jsonl, and bad ones become dead letters (`craft failed` lists them).\n// A file ends in drop/archive, or in drop/quarantine with its reason if it cannot be read.\n// The folders are on this machine, unless S3_BUCKET or SFTP_HOST is set.\nimport { craft } from \"@waycraft/waycraft\";\nimport { csv, type FileStorage, jsonl } from \"@waycraft/waycraft/file\";\nimport { s3 } from \"@waycraft/waycraft/s3\";\nimport { sftp } from \"@waycraft/waycraft/sftp\";\nimport process from \"node:process\";\nimport { z } from \"zod\";\n\nconst { env } = process;\n\nfunction storageOf({ S3_BUCKET, SFTP_HOST }: typeof env): FileStorage | undefined {\n  // It takes its address and keys from the standard AWS_* variables.\n  if (S3_BUCKET) return s3({ bucket: S3_BUCKET });\n  if (!SFTP_HOST) return undefined;\n  return sftp({\n    host: SFTP_HOST,\n    port: Number(env.SFTP_PORT ?? 22),\n    username: env.SFTP_USER!,\n    privateKey: env.SFTP_PRIVATE_KEY,\n    hostKey: env.SFTP_HOST_KEY!,\n  });\n}\n\nconst Order = z.object({ id: z.string(), total: z.number().positive(), placed: z.date() });\n\nexport default craft()\n  .id(\"drop-folder\")\n  .from(csv({\n    storage: storageOf(env),\n    path: \"drop/inbox/\",\n    watch: true,\n    chunked: true,\n    columns: { id: \"string\", total: \"number\", placed: \"date\" },\n    done: { moveTo: \"drop/archive\" },\n    failed: { moveTo: \"drop/quarantine\" },\n    onFileEnd: (summary) => console.log(JSON.stringify(summary)),\n  }))\n  .schema(Order)\n  .to(jsonl({ path: \"out/orders.jsonl\", createDirs: true, sync: true }));\n"
    }
  },
  "approval": {
    "main": "capabilities/approval.ts",
    "libraries": {
      "zod": "^4.6.7"
    },
    "peers": {},
    "files": {
      "capabilities/approval.ts": "// An order waits up to three days for a person's verdict, and holds no memory meanwhile.\nimport { craft, http, notify } from \"@waycraft/waycraft\";\nimport { jsonl } from \"@waycraft/waycraft/file\";\nimport { z } from \"zod\";\n\nconst Order = z.object({ id: z.string(), cents: z.number().int() });\nconst Verdict = z.object({ ok: z.boolean() });\n\nconst orders = craft()\n  .id(\"orders\")\n  .inbox({ key: ({ body }) => body.id })\n  .from(http({ path: \"/orders\", payloadOnly: true, schema: Order }))\n  .waitFor(\"approval\", { key: ({ body }) => body.id, timeout: \"3d\", schema: Verdict })\n  .filter(({ body }) => body.approval?.ok || { reason: body.approval ? \"refused\" : \"no verdict\" })\n  .to(jsonl({ path: \"out/approved.jsonl\", createDirs: true }));\n\nconst verdicts = craft()\n  .id(\"verdicts\")\n  .from(http({ path: \"/orders/:id/verdict\" }))\n  .to(notify(\"approval\", { key: ({ body }) => body.params.id, value: ({ body }) => body.body }));\n\nexport default [orders, verdicts];\n"
    }
  },
  "cached-lookup": {
    "main": "capabilities/lookup.ts",
    "libraries": {},
    "peers": {},
    "files": {
      "capabilities/lookup.ts": "// Adds each order's customer from an API, and asks for a customer at most once an hour.\nimport { craft, http, only } from \"@waycraft/waycraft\";\nimport { csv, jsonl } from \"@waycraft/waycraft/file\";\nimport { api } from \"./set_up.ts\";\n\nexport default craft()\n  .id(\"add-customers\")\n  .concurrency(8)\n  .from(csv({\n    path: `${import.meta.dirname}/orders.csv`,\n    chunked: true,\n    columns: { id: \"string\", customerId: \"integer\", total: \"number\" },\n  }))\n  .cache({ name: \"customer\", key: ({ body }) => String(body.customerId), ttl: \"1h\" })\n  .retry({ maxAttempts: 3 })\n  .enrich(\n    http({ url: ({ body }) => `${api}/customers/${body.customerId}` }),\n    only((reply) => reply.body, \"customer\"),\n  )\n  .to(jsonl({ path: \"out/orders.jsonl\", truncate: true, createDirs: true }));\n",
      "capabilities/set_up.ts": "// What a real job would find in place: an API of customers. This one prints each request.\nimport { createServer } from \"node:http\";\nimport type { AddressInfo } from \"node:net\";\n\nconst server = createServer((request, response) => {\n  console.log(`The API was asked for ${request.url}`);\n  const id = Number(request.url!.split(\"/\").at(-1));\n  response.writeHead(200, { \"content-type\": \"application/json\", connection: \"close\" })\n    .end(JSON.stringify({ name: `Customer ${id}`, tier: id % 2 === 0 ? \"gold\" : \"standard\" }));\n});\nawait new Promise<void>((listening) => server.listen(0, \"127.0.0.1\", listening));\nserver.unref();\n\nexport const api = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;\n",
      "capabilities/orders.csv": "id,customerId,total\n1001,7,12.50\n1002,8,48.00\n1003,7,39.00\n1004,7,4.80\n1005,8,25.00\n"
    }
  },
  "route-test": {
    "main": "capabilities/webhook_inbox.ts",
    "test": "capabilities/webhook_inbox_test.ts",
    "libraries": {
      "zod": "^4.6.7"
    },
    "peers": {},
    "files": {
      "capabilities/webhook_inbox.ts": "// A webhook that is answered at once, and delivered to the ERP through an outage or a restart.\n// ERP_URL says where the ERP is.\nimport { craft, getBindings, http } from \"@waycraft/waycraft\";\nimport { z } from \"zod\";\n\nconst Order = z.object({ id: z.string(), cents: z.number().int() });\n\nexport default craft()\n  .id(\"webhook\")\n  .inbox({ key: ({ body }) => body.id })\n  .from(http({ path: \"/orders\", payloadOnly: true, schema: Order }))\n  .retry({ durable: \"erp\", maxAttempts: 100, exponential: true, maxBackoffMs: 3_600_000 })\n  .to(http({\n    url: (exchange) =>\n      getBindings<{ ERP_URL?: string }>(exchange).ERP_URL ?? \"http://localhost:4000/orders\",\n    method: \"POST\",\n    headers: ({ body }) => ({ \"idempotency-key\": body.id }),\n    body: ({ body }) => body,\n  }));\n",
      "capabilities/webhook_inbox_test.ts": "// Tests the route of webhook_inbox.ts as it is, with no port, no ERP and no real waiting.\nimport { simple } from \"@waycraft/waycraft\";\nimport { testContext } from \"@waycraft/waycraft/testing\";\nimport assert from \"node:assert/strict\";\nimport { test } from \"node:test\";\nimport webhook from \"./webhook_inbox.ts\";\n\ntest(\"an order that came twice is delivered once, after a day's outage\", async () => {\n  const order = { id: \"A-1\", cents: 1250 };\n  const delivered: unknown[] = [];\n  let isUp = false;\n  const t = testContext()\n    .routes(webhook)\n    .replace({ role: \"from\" }, simple([order, order]))\n    .replace({ role: \"to\", adapter: \"http\" }, ({ body }: { body: unknown }) => {\n      if (!isUp) throw new Error(\"The ERP is down\");\n      delivered.push(body);\n    })\n    .fakeClock()\n    .build();\n\n  await t.advance(\"1d\");\n  assert.equal(await t.ctx.parked.count(), 1);\n  isUp = true;\n  await t.advance(\"1h\");\n  assert.deepEqual(delivered, [order]);\n  await t.stop();\n});\n"
    }
  },
  "agent-tool": {
    "main": "capabilities/order_tool.ts",
    "libraries": {
      "zod": "^4.6.7"
    },
    "peers": {
      "@modelcontextprotocol/client": "^2.6.0",
      "@modelcontextprotocol/server": "^2.6.0"
    },
    "files": {
      "capabilities/order_tool.ts": "// An MCP server with one tool, which looks an order up in a CSV file.\nimport { craft } from \"@waycraft/waycraft\";\nimport { csv } from \"@waycraft/waycraft/file\";\nimport { mcp, mcpPlugin } from \"@waycraft/waycraft/mcp\";\nimport { z } from \"zod\";\n\nexport const craftConfig = { plugins: [mcpPlugin({ name: \"orders\" })] };\n\nexport default craft()\n  .id(\"get-order\")\n  .from(mcp(\"get_order\", {\n    description: \"Get one order by its id.\",\n    schema: z.object({ orderId: z.string().describe(\"Such as A-1001\") }),\n    annotations: { readOnlyHint: true },\n  }))\n  .enrich(csv({ path: `${import.meta.dirname}/data/orders.csv`, mode: \"read\" }))\n  .transform(({ orderId, array: orders }) => {\n    const order = orders.find((each) => each.orderId === orderId);\n    if (!order) throw new Error(`There is no order ${orderId}.`);\n    return order;\n  });\n",
      "capabilities/data/orders.csv": "orderId,sku,quantity,email\nA-1001,MUG,2,ada@example.com\nA-1002,TEA,5,ben@example.com\nA-1003,MUG,0,cho@example.com\nA-1004,POT,1,dee@example.com\nA-1005,HAT,1,eli@example.com\nA-1006,TEA,3,not-an-address\nA-1007,POT,2,\"gus@example.com\"\n"
    }
  }
};
