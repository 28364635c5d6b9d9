import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { after } from "node:test";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { craft, direct } from "@waycraft/waycraft";
import { agentBrowser } from "@waycraft/waycraft/browser";
import { testContext } from "@waycraft/waycraft/testing";
import { chromiumTest } from "../support/chromium.ts";
import { until } from "../support/peers.ts";
import { withFolder } from "../support/temp.ts";
import { startSite } from "./site.ts";

// One browser serves the file. The route runs the command that its body names.
const t = testContext().routes(
  craft().from(direct("run")).to((exchange) => agentBrowser(...exchange.body).send(exchange)),
).build();
let site;
after(async () => (await t.stop(), site?.close()));

const raw = (command, options) => t.send("run", [command, { session: "test", ...options }]);
const run = async (command, options) => (await raw(command, { json: true, ...options })).parsed;
const js = (js) => run("eval", { js });
const get = (info, selector, more) => run("get", { info, selector, ...more });
const test = (name, body) =>
  chromiumTest(name, async () => {
    site ??= await startSite();
    await run("open", { url: site.url });
    await body();
  });

test("open, back, forward and reload go where they say", async () => {
  const other = `${site.url}/other`;
  assert.deepEqual(await raw("open", { url: () => other }), { stdout: other, exitCode: 0 });
  assert.equal((await run("back")).title, "Home");
  assert.equal((await run("forward")).url, other);
  await js("window.marker = 1");
  assert.deepEqual(await run("reload"), { url: other, title: "other", status: 200 });
  assert.equal(await js("window.marker"), null);
});

test("hover, click, dblclick and focus reach the element", async () => {
  await run("hover", { selector: "#save" });
  assert.deepEqual(await js("notes.splice(0)"), ["hover"]);
  assert.deepEqual(await raw("click", { selector: "#save" }), { stdout: "", exitCode: 0 });
  assert.deepEqual(await js("notes.splice(0)"), ["click"]);
  await run("dblclick", { selector: "#save" });
  assert.deepEqual(await js("notes"), ["click", "click", "dblclick"]);
  await run("focus", { selector: "#name" });
  assert.equal(await js("document.activeElement.id"), "name");
});

test("type adds, fill replaces, and press waits for the page that it submits", async () => {
  await run("type", { selector: "#name", value: "er" });
  assert.equal(await get("value", "#name"), "older");
  await run("fill", { selector: "#name", value: () => Promise.resolve("Zoës") });
  await run("press", { key: "Backspace" });
  await run("press", { key: "Enter" });
  assert.equal(await get("url"), `${site.url}/slow?name=Zo%C3%AB`);
  await js("addEventListener('keydown', ({ key }) => window.pressed = key)");
  await run("press", { key: "Escape" });
  assert.equal(await js("pressed"), "Escape");
});

test("select, check and uncheck set a form's controls", async () => {
  for (const [value, chosen] of [["Large", "l"], ["s", "s"]]) {
    await run("select", { selector: "#size", value });
    assert.equal(await get("value", "#size"), chosen);
  }
  for (const command of ["check", "check", "uncheck"]) {
    await run(command, { selector: "#agree" });
    assert.equal(await js("agree.checked"), command === "check");
  }
});

test("scroll moves the page in each direction, or one element", async () => {
  await run("scroll", { direction: "down" });
  await run("scroll", { direction: "right", pixels: 50 });
  await run("scroll", { direction: "up", pixels: 100 });
  assert.deepEqual(await run("scroll", { direction: "left", pixels: 20 }), { x: 30, y: 200 });
  await run("scroll", { direction: "down", pixels: 40, selector: "#pane" });
  assert.deepEqual(await js("[scrollX, scrollY, pane.scrollTop]"), [30, 200, 40]);
});

test("get reads each kind of information", async () => {
  assert.equal(await get("text", "#head"), "Shop front");
  assert.match(await get("text"), /^Shop front[^]*two/);
  assert.equal(await get("html", "#head"), "<b>Shop</b> front");
  assert.match(await get("html"), /<title>Home/);
  assert.deepEqual([await get("title"), await get("url")], ["Home", `${site.url}/`]);
  assert.deepEqual([await get("count", "li"), await get("count", ".none")], [2, 0]);
  assert.equal(await get("attr", "#head", { attr: "data-kind" }), "main");
  assert.equal(await get("attr", "#head", { attr: "data-none" }), null);
  assert.deepEqual(await get("box", "#head"), { x: 8, y: 8, width: 200, height: 40 });
  assert.equal((await get("styles", "#head")).color, "rgb(1, 2, 3)");
  assert.deepEqual(await get("text", "#data"), { total: 3 });
  assert.deepEqual(await raw("get", { info: "count", selector: "li" }), {
    stdout: "2",
    exitCode: 0,
  });
});

test("eval gives an awaited value, a script's error, or a timeout", async () => {
  const result = await raw("eval", { js: "Promise.resolve({ n: [1] })", json: true });
  assert.deepEqual(result, { stdout: '{"n":[1]}', parsed: { n: [1] }, exitCode: 0 });
  await assert.rejects(js("nothing.here"), /eval failed: ReferenceError: nothing is not defined/);
  await assert.rejects(raw("eval", { js: "new Promise(() => {})", timeoutMs: 1 }), {
    code: "RC5011",
  });
});

test("wait waits for an element, for a time, or for the load", async () => {
  await js("setTimeout(() => document.body.innerHTML = '<i hidden>a</i><i>b</i>', 200)");
  await run("wait", { selector: "i" });
  assert.equal(await get("count", "i"), 2);
  const before = Date.now();
  await run("wait", { ms: 100, timeoutMs: 1 });
  assert.ok(Date.now() - before >= 99);
  await assert.rejects(run("wait", { selector: "#none", ms: 50 }), /"#none" timed out after 50 ms/);
  await run("wait");
  assert.equal(await js("document.readyState"), "complete");
});

test("refs from a snapshot are selectors, in frames too, until the page changes", async () => {
  const { stdout, parsed } = await raw("snapshot", { json: true });
  assert.equal(parsed.snapshot, stdout);
  assert.match(stdout, /heading "Shop front"/);
  assert.ok(!("e99" in parsed.refs));
  const { snapshot, refs } = await run("snapshot", { interactive: true });
  assert.doesNotMatch(snapshot, /heading|Fake/);
  const refOf = (name) => Object.keys(refs).find((ref) => refs[ref].name === name);
  assert.deepEqual(refs[refOf("Name")], { role: "textbox", name: "Name" });
  await run("fill", { selector: `@${refOf("Name")}`, value: "by ref" });
  await run("click", { selector: refOf(`Save: it's "done"`) });
  await run("click", { selector: `ref=${refOf("Framed")}` });
  assert.deepEqual([await get("value", "#name"), await js("notes")], ["by ref", [
    "hover",
    "click",
    "framed",
  ]]);
  await run("reload");
  await assert.rejects(run("click", { selector: `@${refOf("Name")}` }), /Take a new snapshot/);
});

test("screenshot saves the window or the whole page, and annotates without a trace", () =>
  withFolder({}, async ({ path }) => {
    const sizeOf = (png) => [png.readUInt32BE(16), png.readUInt32BE(20)];
    const plain = (await raw("screenshot")).stdout;
    assert.deepEqual(sizeOf(Buffer.from(plain, "base64")), [1280, 720]);
    const file = path("new/full.png");
    assert.equal((await raw("screenshot", { path: file, full: true })).stdout, file);
    assert.ok(sizeOf(readFileSync(file)).every((side) => side > 3000));
    const { base64, refs } = await run("screenshot", { annotate: true });
    assert.notEqual(base64, plain);
    assert.ok(Object.values(refs).some(({ name }) => name === "Next"));
    assert.equal(await js("document.documentElement.lastElementChild.tagName"), "BODY");
    await assert.rejects(run("screenshot", { path: () => `${path("new")}/../up.png` }), {
      code: "RC5015",
    });
  }));

test("tabs open, switch, list and close, and close ends the session", async () => {
  const tab = async (options) =>
    (await run("tab", options)).map(({ title, active }) => active ? `[${title}]` : title).join(" ");
  await js("document.cookie = 'a=1'");
  assert.equal(await tab({ action: "new", url: `${site.url}/second` }), "Home [second]");
  assert.equal(await js("document.cookie"), "a=1");
  for (const selector of ["#next", "#popup"]) {
    assert.equal(await tab({ index: 0 }), "[Home] second");
    await run("click", { selector, newTab: true });
    assert.equal(await tab({ action: "list" }), "Home second [other]");
    assert.equal(await tab({ action: "close" }), "Home [second]");
  }
  assert.equal(await tab({ action: "close", index: 0 }), "[second]");
  await assert.rejects(tab({ index: 4 }), /no tab 4/);
  await run("close");
  await run("open", { url: site.url });
  assert.equal(await js("document.cookie"), "");
});

test("a failure names the selector or the URL, and never what was typed", async () => {
  const error = await run("fill", { selector: "#head", value: "hunter2" }).catch((error) => error);
  assert.match(error.message, /fill "#head" failed/);
  assert.doesNotMatch(inspect(error), /hunter2/);
  // On a loaded machine the time may run out before the page has been looked at.
  for (
    const [selector, why] of [["#none", "no element matches"], ["#off", "element is not enabled"]]
  ) {
    const message = `click "${selector}" timed out after 300 ms: ${why}`;
    const click = () => raw("click", { selector, timeoutMs: 300, throwOnError: false });
    await until(message, async () => (await click()).stdout.includes(message));
  }
  await assert.rejects(get("text", "li"), /get "li" failed: 2 elements match/);
  await assert.rejects(get("text", () => undefined), /the computed selector must be/);
  await assert.rejects(run("click", { selector: "a[[" }), /click "a\[\[" failed/);

  for (const [status, retryable] of [[404, false], [503, true]]) {
    const url = `${site.url}/status/${status}`;
    await assert.rejects(run("open", { url }), {
      retryable,
      message: new RegExp(`${url} answered`),
    });
    assert.equal((await run("open", { url, throwOnHttpError: false })).status, status);
  }
  const gone = await startSite();
  gone.close();
  const { stdout, exitCode } = await raw("open", {
    url: `${gone.url}/a?key=hunter2`,
    throwOnError: false,
  });
  assert.equal(exitCode, 1);
  assert.ok(stdout.includes(`open ${gone.url}/a failed: net::ERR_CONNECTION_REFUSED`), stdout);
  await run("close");
});

test("only http and https open, however the URL comes, unless the route allows more", () =>
  withFolder({ "page.html": "<title>On disk</title>" }, async ({ path }) => {
    const file = pathToFileURL(path("page.html")).href;
    for (
      const url of [
        file,
        ` FILE${file.slice(4)}`,
        "javascript:note(1)",
        "data:,a",
        `view-source:${site.url}`,
      ]
    ) {
      await assert.rejects(run("open", { url }), { code: "RC5015" });
      await assert.rejects(run("tab", { action: "new", url }), { code: "RC5015" });
    }
    await assert.rejects(run("click", { selector: "#local", newTab: true }), { code: "RC5015" });
    await assert.rejects(run("open", { url: "shop/front" }), /not a whole URL/);
    assert.deepEqual((await run("tab")).map(({ title }) => title), ["Home"]);
    assert.equal((await run("open", { url: file, allowProtocols: ["file"] })).title, "On disk");
  }));
