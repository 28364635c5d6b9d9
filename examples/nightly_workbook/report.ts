// Mails the open orders as a workbook at 06:00 each day, or whenever SCHEDULE says.
// Set SMTP_HOST, SMTP_PORT and MAIL_TO, and SMTP_USER and SMTP_PASSWORD if the server asks for them.
import { craft, cron } from "@waycraft/waycraft";
import { smtp } from "@waycraft/waycraft/mail";
import { xlsx } from "@waycraft/waycraft/xlsx";
import process from "node:process";
import { db } from "./set_up.ts";

const { env } = process;

export default craft()
  .id("open-orders")
  .from(cron(env.SCHEDULE ?? "0 6 * * *", { timezone: "Europe/Berlin", catchUp: "latest" }))
  .to(db.query("SELECT id, customer, total FROM orders WHERE status = 'open' ORDER BY id"))
  .transform(xlsx({ mode: "write", sheet: "Open orders", headers: ["id", "customer", "total"] }))
  .retry({ durable: "mail", maxAttempts: 12, backoffMs: 600_000 })
  .to(smtp({
    host: env.SMTP_HOST ?? "localhost",
    port: Number(env.SMTP_PORT ?? 1025),
    auth: env.SMTP_USER ? { user: env.SMTP_USER, pass: env.SMTP_PASSWORD ?? "" } : undefined,
    from: env.MAIL_FROM ?? "reports@example.com",
    to: env.MAIL_TO ?? "sales@example.com",
    subject: "Open orders",
    text: "The open orders are attached.",
    attachments: ({ body }) => [{ filename: "open-orders.xlsx", content: body }],
  }));
