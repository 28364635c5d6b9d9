/** Reads from the server, or with `body` writes to it. Throws an error with the `status`. */
export async function call(name, { query = {}, body } = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${name}?${new URLSearchParams(query)}`, {
    method: body ? "POST" : "GET",
    headers: {
      "content-type": "application/json",
      ...token && { authorization: `Bearer ${token}` },
    },
    body: JSON.stringify(body),
  });
  const data = await response.json();
  if (response.ok) return data;
  throw Object.assign(new Error(data.error), { status: response.status });
}

/** Parses JSON that a person typed. It throws for a number that has lost digits on the way. */
export const parseTyped = (json) =>
  JSON.parse(json, (_name, value) => {
    if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Error("A number is too long to keep exactly. Put it in quotes.");
  });
