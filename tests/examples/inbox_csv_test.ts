import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import MailComposer from "nodemailer/lib/mail-composer";
import { repoPath, startCraft } from "../support/cli.ts";
import { dovecotTest, PASSWORD, withDovecot } from "../support/dovecot.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";

function withFiles(subject, files) {
  const attachments = Object.entries(files).map(([filename, content]) => ({ filename, content }));
  return new MailComposer({ subject, text: "Attached.", attachments }).compile().build();
}

dovecotTest(
  "the inbox example writes every attachment's rows, and archives that mail",
  () =>
    withDovecot((box, { port }) =>
      withFolder({}, async ({ root, jsonLines }) => {
        const excel = Buffer.from("\ufeffid;city\r\n3;Zürich\r\n", "utf16le");
        await box.append([
          await withFiles("broken", {
            "good.csv": "id,city\n9,Bern\n",
            "bad.csv": 'id,city\n8,"open',
          }),
          await withFiles("chat", { "note.txt": "Hello" }),
          await withFiles("report", { "a.csv": "id,city\n1,Oslo\n2,Rome\n", "B.CSV": excel }),
        ]);
        const env = {
          IMAP_HOST: "127.0.0.1",
          IMAP_PORT: String(port),
          IMAP_USER: box.user,
          IMAP_PASSWORD: PASSWORD,
        };
        const run = startCraft(["run", repoPath("examples/inbox_csv.ts")], { cwd: root, env });
        try {
          await until("the move", async () => (await box.list()).length === 2);
        } finally {
          run.signal("SIGTERM");
          await run.done;
        }
        assert.deepEqual(jsonLines("out/inbox.jsonl"), [
          { id: "1", city: "Oslo" },
          { id: "2", city: "Rome" },
          { id: "3", city: "Zürich" },
        ]);
        assert.deepEqual(await box.subjects(), ["broken", "chat"]);
        assert.deepEqual(await box.seen("Archive"), ["report"]);
      })
    ),
);
