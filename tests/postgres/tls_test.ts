import assert from "node:assert/strict";
import { postgresState } from "@waycraft/waycraft/postgres";
import { loopbackCertificate } from "../support/certificate.ts";
import { postgresTest, sql, startPostgres } from "../support/postgres.ts";
import { withFolder } from "../support/temp.ts";

postgresTest("TLS and credentials work, and wrong ones are refused by name", async () => {
  const tls = loopbackCertificate();
  const server = await startPostgres({ tls });
  const roundTrip = async (url) => {
    const state = postgresState({ url });
    try {
      await state.set("test", "k", "secret");
      const links = await sql(
        server.url,
        "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'waycraft'",
      );
      return [await state.get("test", "k"), links];
    } finally {
      await state.close();
    }
  };
  await withFolder({ ca: tls.ca }, async (folder) => {
    const untrusted = `${server.url}?sslmode=verify-full`;
    const url = `${untrusted}&sslrootcert=${encodeURIComponent(folder.path("ca"))}`;
    assert.deepEqual(await roundTrip(url), ["secret", [{ ssl: true }]]);
    await assert.rejects(roundTrip(untrusted), /certificate|issuer/i);
    await assert.rejects(roundTrip(url.replace("s3cret", "hunter2")), (error) => {
      assert.doesNotMatch(error.stack, /hunter2/);
      return error.code === "RC5012";
    });
  }).finally(server.remove);
});
