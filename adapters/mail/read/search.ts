import type { SearchObject } from "imapflow";
import type { ImapConnection } from "./connection.ts";
import type { ReadSettings } from "./options.ts";

function queryOf({ unseen, since, from, to, subject, body, header }: ReadSettings): SearchObject {
  const query: SearchObject = {
    deleted: false,
    ...unseen && { seen: false },
    ...since && { since },
  };
  const choices: SearchObject[] = [];
  for (const [key, given] of Object.entries({ from, to, subject, body })) {
    const values = [given ?? []].flat();
    if (values.length === 1) Object.assign(query, { [key]: values[0] });
    else if (values.length > 1) choices.push({ or: values.map((value) => ({ [key]: value })) });
  }
  for (const [name, given] of Object.entries(header ?? {})) {
    const values = [given].flat();
    if (values.length === 1) query.header = { ...query.header, [name]: values[0] };
    else choices.push({ or: values.map((value) => ({ header: { [name]: value } })) });
  }
  if (choices.length <= 1) return { ...query, ...choices[0] };
  // A query has room for one `or`, so "all of these" is put as "none of these fails".
  return { ...query, not: { or: choices.map((choice) => ({ not: choice })) } };
}

/** The UIDs above `after` that match the filters in the open folder, in rising order. */
export async function search(
  connection: ImapConnection,
  settings: ReadSettings,
  after = 0,
): Promise<number[]> {
  const query = { ...after > 0 && { uid: `${after + 1}:*` }, ...queryOf(settings) };
  const uids = await connection.run("search", (client) => client.search(query, { uid: true }));
  // A range that ends in `*` holds the last message, even if that is below its start.
  return uids.filter((uid) => uid > after);
}
