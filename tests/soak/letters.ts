import { context } from "@waycraft/waycraft";

/** The bodies of the dead letters in a state store. */
export async function lettersIn(state) {
  try {
    return (await context().with({ state }).build().deadLetters.list()).map(({ body }) => body);
  } finally {
    await state.close();
  }
}

/** The numbers in a bus's dead letters. */
export async function numbersOfLetters(bus) {
  const numbers = [];
  for (let page, after; (page = await bus.deadLetters.list({ after })).length > 0;) {
    numbers.push(...page.map(({ payload }) => JSON.parse(new TextDecoder().decode(payload)).n));
    after = page.at(-1).id;
  }
  return numbers;
}
