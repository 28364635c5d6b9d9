import { context } from "@waycraft/waycraft";

/** The bodies of the dead letters in a state store. */
export async function lettersIn(state) {
  try {
    return (await context().with({ state }).build().deadLetters.list()).map(({ body }) => body);
  } finally {
    await state.close();
  }
}
