// The capability that kill_test.ts runs. It never finishes the message whose subject is HOLD_AT.
import process from "node:process";
import { craft } from "@waycraft/waycraft";
import { jsonl } from "@waycraft/waycraft/file";
import { mail } from "@waycraft/waycraft/mail";

export default craft()
  .id("inbox")
  .from(mail("INBOX", JSON.parse(process.env.OPTIONS)))
  .transform(async ({ subject }) => {
    console.log(`got ${subject}`);
    if (subject === process.env.HOLD_AT) await new Promise(() => {});
    return { subject };
  })
  .to(jsonl({ path: "out.jsonl" }))
  .to(() => {});
