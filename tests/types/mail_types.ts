// Type-checked by types_test.ts, and never run.
import { craft, type CraftConfig, direct, simple } from "@waycraft/waycraft";
import { imap } from "@waycraft/waycraft/imap";
import { mail, type MailContextConfig, smtp } from "@waycraft/waycraft/mail";

const accounts: MailContextConfig = {
  accounts: { default: { imap: { host: "imap.example.com", auth: { user: "a", pass: "b" } } } },
};
export const config: CraftConfig = { mail: accounts };

craft().from(mail("INBOX", { unseen: true }))
  .to(mail({ action: "copy", folder: ({ body }) => body.date.toISOString() }))
  .transform((message) => ({ to: "a@example.com", subject: message.subject, text: message.text }))
  .to(mail({ account: "alerts" }))
  .transform(({ rejected }) => rejected.length)
  .to(mail({ action: "flag", flags: "\\Flagged" }));

craft().from(simple({ id: 1 })).enrich(mail("INBOX")).split(({ body }) => body.array)
  .to(imap({ action: "delete", target: ({ body }) => body }));
craft().from(simple(1)).to(mail({ folder: "Sent", limit: 5 })).transform((all) => all[0].uid);
craft().from(direct("outbound", {})).to(mail());
craft().from(simple({ email: "" })).to(
  smtp({ host: "smtp.example.com", to: ({ body }) => body.email }),
);

// @ts-expect-error The body is not a message to send.
craft().from(simple({ text: "" })).to(mail());
// @ts-expect-error A move needs a folder.
mail({ action: "move" });
