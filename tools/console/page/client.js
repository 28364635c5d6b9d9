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
