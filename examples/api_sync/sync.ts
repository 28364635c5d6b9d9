// Keeps a table of customers in step with a paged API behind OAuth2. Each run takes only what has
// changed. It writes to customers.db, or to PostgreSQL if DATABASE_URL is set.
import { craft, oauth2, poll } from "@waycraft/waycraft";
import { api, type Customer, db } from "./set_up.ts";

export default craft()
  .id("sync-customers")
  .from(poll<Customer>({
    url: `${api}/customers`,
    auth: oauth2({ tokenUrl: `${api}/token`, clientId: "demo", clientSecret: "demo-secret" }),
    items: (reply) => reply.body.data,
    next: (reply) => ({ page: reply.body.next_page }),
    cursor: { query: "updated_since", of: (customer) => customer.updated_at },
  }))
  .to(db.table("customers", { key: "id" }));
