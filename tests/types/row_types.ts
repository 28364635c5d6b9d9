// Compiled, not run.
import { craft, simple } from "@waycraft/waycraft";
import { csv, file, json, jsonl } from "@waycraft/waycraft/file";
import { html } from "@waycraft/waycraft/html";

const columns = { id: "string", count: "integer", placed: "date", paid: "boolean" } as const;
type Row = { id: string | null; count: number | null; placed: Date | null; paid: boolean | null };

craft().from(csv({ path: "x", chunked: true, columns })).transform((row): Row => row);
craft().from(csv({ path: "x", columns })).transform((rows): Row[] => rows);
craft().from(csv({ path: "x", chunked: true, resume: true, columns: { total: "number" } }))
  .transform(({ total }): number | null => total)
  .to(jsonl({ path: ({ body }) => `${body?.toFixed()}` }));
craft().from(csv({ path: "x", header: false })).transform((rows): string[][] => rows);
craft().from(csv({ path: "x", header: false, headers: ["a"], chunked: true }))
  .transform((row): Record<string, string> => row);
craft().from(html({ path: "x", selector: "a" })).transform((found): string | string[] => found);
craft().from(() => ({ id: 1, page: "" }))
  .transform(html({ selector: "a", from: ({ page }) => page, to: ({ id }, a) => ({ id, a }) }))
  .to(html({ path: ({ body }) => `${body.id.toFixed()}.html` }));

// @ts-expect-error An empty cell is null.
craft().from(csv({ path: "x", chunked: true, columns })).transform(({ count }): number => count);
// @ts-expect-error There is no such column.
craft().from(csv({ path: "x", chunked: true, columns })).transform(({ other }) => other);
// @ts-expect-error There is no such type.
csv({ path: "x", columns: { total: "money" } });

craft().from(simple({ name: "a" }))
  .to(file({ path: ({ body }) => body.name, mode: "read" }))
  .to(csv({ path: ({ body }) => body.trim(), mode: "read", columns: { n: "integer" } }))
  .transform((rows) => rows[0].n satisfies number | null)
  .to(jsonl<string>({ path: "a.jsonl", mode: "read" }))
  .to(json<{ a: 1 }>({ path: "a.json", mode: "read" }))
  .transform(({ a }) => a satisfies 1)
  .to(html({ path: "a.html", selector: "a", mode: "read" }))
  .transform((found) => found satisfies string | string[]);
