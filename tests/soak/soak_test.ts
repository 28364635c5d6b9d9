import assert from "node:assert/strict";
import { test } from "node:test";
import { dovecotTest } from "../support/dovecot.ts";
import { minioTest } from "../support/minio.ts";
import { natsTest } from "../support/nats.ts";
import { postgresTest } from "../support/postgres.ts";
import { rabbitTest } from "../support/rabbitmq.ts";
import { redisTest } from "../support/redis.ts";
import { sshdTest } from "../support/sshd.ts";
import { isPoison, Ledger } from "./ledger.ts";
import { soak } from "./soak.ts";

const TESTS = {
  file: test,
  redis: redisTest,
  outbox: postgresTest,
  imap: dovecotTest,
  nats: natsTest,
  amqp: rabbitTest,
  folder: test,
  s3: minioTest,
  sftp: sshdTest,
};

for (const [path, test] of Object.entries(TESTS)) {
  test(`a short soak of the ${path} path loses nothing under each kind of fault`, async () => {
    const { lost, invented, crashes, delivered, deadLettered } = await soak(path);
    assert.deepEqual({ lost, invented, crashes }, { lost: [], invented: [], crashes: [] });
    assert.ok(delivered > 0 && deadLettered > 0, `${delivered} and ${deadLettered}`);
  });
}

redisTest("the soak's ledger catches a source that acknowledges early", async () => {
  const { lost } = await soak("redis", { ackEarly: true });
  assert.ok(lost.some(isPoison), `It lost only ${lost}`);
});

test("the ledger counts each sent message once, and notices what was never sent", async () => {
  const ledger = new Ledger();
  await ledger.send(4, () => {});
  await assert.rejects(ledger.send(2, () => Promise.reject(new Error("unconfirmed"))));
  for (const n of [0, 1, 1, 4, ledger.withdrawn(), 99]) ledger.delivered(n);
  assert.deepEqual(ledger.close([1, 2]), {
    sent: 4,
    delivered: 2,
    deadLettered: 1,
    duplicated: 1,
    lost: [3],
    invented: [6, 99],
  });
});
