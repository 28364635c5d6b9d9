// Appends the rows of every CSV attachment in an inbox to out/inbox.jsonl, and archives the mail.
// Set IMAP_HOST, IMAP_USER and IMAP_PASSWORD. With IMAP_PORT other than 993 it uses STARTTLS.
import { craft, type CraftConfig } from "@waycraft/waycraft";
import { csv, file, jsonl } from "@waycraft/waycraft/file";
import { imap, type MailAttachment } from "@waycraft/waycraft/imap";
import process from "node:process";

const { IMAP_HOST, IMAP_PORT = "993", IMAP_USER, IMAP_PASSWORD } = process.env;
if (!IMAP_HOST || !IMAP_USER || !IMAP_PASSWORD) {
  throw new Error("Set IMAP_HOST, IMAP_USER and IMAP_PASSWORD.");
}

export const craftConfig: CraftConfig = {
  mail: {
    accounts: {
      default: {
        imap: {
          host: IMAP_HOST,
          port: Number(IMAP_PORT),
          secure: IMAP_PORT === "993",
          auth: { user: IMAP_USER, pass: IMAP_PASSWORD },
        },
      },
    },
  },
};

const isCsv = ({ filename }: MailAttachment): boolean => /\.csv$/i.test(filename);

// Rows are written only once every attachment has been read, so a bad one adds none. The move comes
// last, so mail leaves the inbox only when its rows are safe. Other mail is just marked seen.
export default craft()
  .id("inbox-csv")
  .from(imap("INBOX"))
  .filter(({ body }) => body.attachments?.some(isCsv) || { reason: "no CSV attachment" })
  .split(({ body: { uidValidity, uid, attachments = [] } }) =>
    attachments.filter(isCsv).map(({ content }, n) => ({
      path: `out/attachments/${uidValidity}-${uid}-${n + 1}.csv`,
      content,
    }))
  )
  .header("path", ({ body }) => body.path)
  .transform(({ content }) => content)
  .to(file({ path: ({ headers }) => String(headers.path), createDirs: true }))
  .to(csv({ path: ({ headers }) => String(headers.path), mode: "read" }))
  .aggregate()
  .to(jsonl({ path: "out/inbox.jsonl" }))
  .to(imap({ action: "move", folder: "Archive", createFolder: true }));
