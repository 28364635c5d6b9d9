/** A UUID for what is built while a module loads, when Workers refuse secure randomness. */
export function randomId(): string {
  try {
    return crypto.randomUUID();
  } catch {
    return "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx"
      .replace(/x/g, () => Math.floor(Math.random() * 16).toString(16));
  }
}
