import { RoutecraftError, show } from "../../../src/errors.ts";

interface Reply {
  text: string;
  finishReason: string;
  rawFinishReason: string | undefined;
  toolCalls: readonly unknown[];
}

/** Throws unless the model's last reply is a whole answer. `details.text` has what it did say. */
export function checkEnding(
  { text, finishReason, rawFinishReason: raw = finishReason, toolCalls }: Reply,
  what: string,
  maxSteps: number,
): void {
  const details = { text, finishReason: raw };
  if (finishReason === "length") {
    const suggestion = "Raise maxTokens, or ask for less.";
    throw new RoutecraftError("RC6004", `The reply of ${what} was cut off (${raw}).`, {
      suggestion,
      details,
    });
  }
  if (finishReason === "content-filter") {
    const why = text ? show(text) : raw;
    throw new RoutecraftError("RC5015", `${what} refused to answer: ${why}`, { details });
  }
  if (toolCalls.length > 0 && ["stop", "tool-calls"].includes(finishReason)) {
    const message = `${what} still wanted tools after maxSteps, which is ${maxSteps}.`;
    throw new RoutecraftError("RC6004", message, { details });
  }
  // Compatible servers have names of their own for a good ending, or give none.
  const isBroken = finishReason === "error" ||
    ["error", "OTHER", "LANGUAGE", "pause_turn"].includes(raw);
  if (isBroken || toolCalls.length > 0 || (finishReason !== "stop" && !text)) {
    throw new RoutecraftError("RC5001", `${what} ended without a whole answer (${raw}).`, {
      details,
    });
  }
}
