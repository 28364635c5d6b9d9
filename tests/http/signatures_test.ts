import assert from "node:assert/strict";
import { test } from "node:test";
import { http } from "@waycraft/waycraft";
import { testContext } from "@waycraft/waycraft/testing";
import { withFakeTime } from "../support/fake_time.ts";
import { from, typed } from "./serving.ts";

const EXAMPLES = {
  // The example in Slack's guide to verifying requests.
  slack: {
    secret: "8f742231b10e8888abcd99yyyzzz85a5",
    time: 1531420618,
    body: "token=xyzz0WbapA4vBCDEFasx0q6G&team_id=T1DC2JH3J&team_domain=testteamnow" +
      "&channel_id=G8PSS9T3V&channel_name=foobar&user_id=U2CERLKJA&user_name=roadrunner" +
      "&command=%2Fwebhook-collect&text=&response_url=https%3A%2F%2Fhooks.slack.com%2Fcommands" +
      "%2FT1DC2JH3J%2F397700885554%2F96rGlfmibIGlgcZRskXaIFfN" +
      "&trigger_id=398738663015.47445629121.803a0bc887a14d10d2c447fce8b6703c",
    headers: {
      "x-slack-request-timestamp": "1531420618",
      "x-slack-signature": "v0=a2114d57b48eac39b9ad189dd8316235a7b4a8d21a10bd27519666489c69b503",
    },
  },
  // The vector in the tests of Standard Webhooks' reference libraries.
  standard: {
    secret: "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw",
    time: 1614265330,
    body: '{"test": 2432232314}',
    headers: {
      "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
      "webhook-timestamp": "1614265330",
      "webhook-signature": "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
    },
  },
  // The vector in the tests of go-shopify, a client library.
  shopify: {
    secret: "hush",
    body: '"my secret message"',
    headers: { "x-shopify-hmac-sha256": "hMTq0K2x7oyOjoBwGYeTj5oxfnaVYXzbanUG9aajpKI=" },
  },
};

/** The status that a request gets at the second `time`. */
const statusOf = (signature, { body, headers, time = 0 }) =>
  withFakeTime(async (clock) => {
    const t = testContext().routes(from({ signature })).build();
    const request = new Request("http://127.0.0.1/", typed("text/plain", body, headers));
    const { status } = await t.ctx.fetch(request);
    await clock.finish(t.stop());
    return status;
  }, time * 1000);

for (const [style, example] of Object.entries(EXAMPLES)) {
  test(`the style "${style}" takes its published example, and nothing that differs`, async () => {
    const { secret, body, headers, time } = example;
    assert.equal(await statusOf({ style, secret: ["b2xkZXI=", secret] }, example), 200);
    assert.equal(await statusOf({ style, secret: "b2xkZXI=" }, example), 401);
    const changes = [
      { body: `${body} ` },
      ...time ? [{ time: time + 301 }, { time: time - 301 }] : [],
    ];
    for (const [name, value] of Object.entries(headers)) {
      changes.push({ headers: { ...headers, [name]: "" } });
      changes.push({ headers: { ...headers, [name]: `${value.slice(0, -1)}1` } });
    }
    for (const change of changes) {
      const status = await statusOf({ style, secret }, { ...example, ...change });
      assert.equal(status, 401, JSON.stringify(change));
    }
  });
}

test("a Standard Webhook may have several signatures, or Svix's header names", async () => {
  const { secret, headers } = EXAMPLES.standard;
  const several = `v1,${"A".repeat(43)}= v1a,AAAA ${headers["webhook-signature"]}`;
  const example = { ...EXAMPLES.standard, headers: { ...headers, "webhook-signature": several } };
  assert.equal(await statusOf({ style: "standard", secret }, example), 200);
  const renamed = Object.entries(headers).map(([name, v]) => [name.replace("webhook", "svix"), v]);
  const svix = { ...example, headers: Object.fromEntries(renamed) };
  assert.equal(await statusOf({ style: "standard", secret, header: "svix-signature" }, svix), 200);
  assert.throws(
    () => http({ signature: { style: "standard", secret: "hunter2!" } }),
    ({ message }) => /must be base64/.test(message) && !message.includes("hunter2"),
  );
});
