import { RoutecraftError, show } from "../../../src/errors.ts";

interface Reply {
  text: string;
  finishReason: string;
  rawFinishReason: string | undefined;
  toolCalls: readonly unknown[];
  response: { body?: unknown };
}

/** What the SDK leaves unread in a reply of the chat API, as OpenRouter gives it. */
interface ChatChoice {
  native_finish_reason?: unknown;
  message?: { refusal?: unknown };
}

// Compatible servers have names of their own for the ways that a reply ends.
const WHOLE = /^(stop|end|end_turn|stop_sequence|eos|eos_token|complete|completed)$/i;
const CUT_OFF = /^(length|model_length|max_(output_)?tokens|model_context_window_exceeded)$/i;
const REFUSED = /^(refusal|content_filter(ed)?|safety|sensitive|recitation|prohibited_content)$/i;
const BROKEN = /^(error|other|language|pause_turn|abort|insufficient_system_resource)$/i;

/** Throws unless the model's last reply is a whole answer. `details.text` has what it did say. */
export function checkEnding(reply: Reply, what: string, maxSteps: number): void {
  const { finishReason, rawFinishReason, toolCalls, response } = reply;
  const choice = (response.body as { choices?: ChatChoice[] } | undefined)?.choices?.[0];
  const refusal = typeof choice?.message?.refusal === "string" ? choice.message.refusal : "";
  const text = reply.text || refusal;
  // A gateway may report "stop", and give the model's own reason beside it.
  const native = String(choice?.native_finish_reason);
  const isNativeBad = [CUT_OFF, REFUSED, BROKEN].some((names) => names.test(native));
  const raw = isNativeBad ? native : rawFinishReason || finishReason;
  const details = { text, finishReason: raw };

  if (finishReason === "length" || CUT_OFF.test(raw)) {
    const suggestion = "Raise maxTokens, or ask for less.";
    throw new RoutecraftError("RC6004", `The reply of ${what} was cut off (${raw}).`, {
      suggestion,
      details,
    });
  }
  if (finishReason === "content-filter" || refusal || REFUSED.test(raw)) {
    const why = text ? show(text) : raw;
    throw new RoutecraftError("RC5015", `${what} refused to answer: ${why}`, { details });
  }
  if (toolCalls.length > 0 && ["stop", "tool-calls"].includes(finishReason)) {
    const message = `${what} still wanted tools after maxSteps, which is ${maxSteps}.`;
    throw new RoutecraftError("RC6004", message, { details });
  }
  // Some servers never give a reason. One that is given and not known is not taken for success.
  const endedWell = finishReason === "stop" || (text && (!rawFinishReason || WHOLE.test(raw)));
  if (!endedWell || isNativeBad || finishReason === "error" || toolCalls.length > 0) {
    throw new RoutecraftError("RC5001", `${what} ended without a whole answer (${raw}).`, {
      details,
    });
  }
}
