import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { from, serving, typed } from "./serving.ts";

const FORM = "application/x-www-form-urlencoded";
const MULTIPART = 'multipart/form-data; boundary="b"';
const latin1 = (text) => Buffer.from(text, "latin1");
const part = (parameters, content, more = "") =>
  `--b\r\nContent-Disposition: form-data; ${parameters}\r\n${more}\r\n${content}\r\n`;

/** Calls `body` with a function that gives a request's status and the payload that the route saw. */
function withPayloads(body) {
  const seen = [];
  const route = from({}).transform(({ body }) => void seen.push(body));
  return serving(route, ({ call }) =>
    body(async (init) => {
      const { status, body } = await call("/", init);
      return { status, error: body.error, payload: seen.pop() };
    }));
}

test("text and forms that name no charset in their header are read", () =>
  withPayloads(async (send) => {
    const xml = '<?xml version="1.0" encoding="windows-1252"?><a>\x80</a>';
    for (
      const [type, content, expected] of [
        ["text/xml", latin1(xml), xml.replace("\x80", "€")],
        [FORM, "name=Ren%E9&price=5+%80", { name: "René", price: "5 €" }],
        [FORM, latin1("name=René"), { name: "René" }],
        [FORM, "name=Ren%C3%A9", { name: "René" }],
        [FORM, "a=%C4%E0&_charset_=windows-1251", { a: "Да", _charset_: "windows-1251" }],
        [MULTIPART, latin1(`${part('name="né"', "René")}--b--`), { né: "René" }],
        [
          MULTIPART,
          latin1(
            `${part("name=a", "\xc4\xe0", "Content-Type: text/plain; charset=cp1251\r\n")}--b--`,
          ),
          { a: "Да" },
        ],
      ]
    ) assert.deepEqual((await send(typed(type, content))).payload, expected);
    assert.equal((await send(typed(FORM, "charset=utf-8&a=%E9"))).status, 400);
  }));

test("an upload keeps its name and its bytes", () =>
  withPayloads(async (send) => {
    const content = Uint8Array.from({ length: 1024 }, (_, at) => at % 256);
    for (const name of ["Q3; final.csv", 'the "Q3" a=b.csv', "日本.csv", "100%.csv"]) {
      const body = new FormData();
      body.append("a; b", new File([content], name, { type: "text/csv" }));
      const file = (await send({ method: "POST", body })).payload["a; b"];
      assert.deepEqual([file.name, file.type], [name, "text/csv"]);
      assert.deepEqual(new Uint8Array(await file.arrayBuffer()), content);
    }
    for (
      const [parameters, name] of [
        ['filename="a \\"b\\".csv"; name="f"', 'a "b".csv'],
        ['name="f"; filename="C:\\in\\a.csv"', "C:\\in\\a.csv"],
        ["name=f; filename=cafe.csv; filename*=UTF-8''caf%C3%A9.csv", "café.csv"],
      ]
    ) {
      const text = `preamble\r\n${part(parameters, "a\r\n--bc\r\n")}${
        part("name=e", "")
      }--b--\r\nend`;
      const { f, e } = (await send(typed(MULTIPART, text))).payload;
      assert.deepEqual([f.name, await f.text(), e], [name, "a\r\n--bc\r\n", ""]);
    }
  }));

test("a multipart body that is cut off anywhere is refused", () =>
  withPayloads(async (send) => {
    const whole = `${part("name=a", "1")}${part('name=f; filename="a.csv"', "x,y")}--b--`;
    assert.equal((await send(typed(MULTIPART, whole))).status, 200);
    for (let length = 1; length < whole.length; length++) {
      const { status, payload } = await send(typed(MULTIPART, whole.slice(0, length)));
      assert.deepEqual([status, payload], [400, undefined], `${length} bytes`);
    }
    assert.match((await send(typed(MULTIPART, whole.slice(0, -8)))).error, /was cut off/);
    assert.match((await send(typed("multipart/form-data", whole))).error, /names no boundary/);
  }));
