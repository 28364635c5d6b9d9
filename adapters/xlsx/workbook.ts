import { show } from "../../src/errors.ts";
import { unreadable } from "../file/file_error.ts";
import type { Reading } from "../file/format.ts";
import { localName } from "../xml/parser.ts";
import type { Archive } from "./archive.ts";
import { type DateSystem, type Meaning, meaningOf } from "./number_formats.ts";

/** What it takes to read the cells of one sheet. */
export interface Workbook {
  archive: Archive;
  /** The sheet's part in the archive. */
  sheet: string;
  strings: string[];
  /** What a number means under each style. */
  meanings: Meaning[];
  dateSystem: DateSystem;
  /** Whether it asks to be calculated when it is opened, as one that a program wrote does. */
  isUncalculated: boolean;
}

type Attributes = Record<string, string>;

/** Turns `_x000D_` and the like back into the characters that XML cannot hold. */
export function unescaped(text: string): string {
  if (!text.includes("_x")) return text;
  return text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(parseInt(code, 16)));
}

function eachTag(
  archive: Archive,
  part: string,
  onTag: (name: string, attributes: Attributes, parent: string) => void,
): Promise<void> {
  return archive.parse(part, (parser) => {
    parser.onopentag = ({ name, attributes }) =>
      onTag(localName(name), attributes, localName(parser.tags.at(-2)?.name ?? ""));
  });
}

/** The parts that `part` refers to, each by its id and by the last word of its type. */
async function relationsOf(archive: Archive, part: string): Promise<Map<string, string>> {
  const folder = part.replace(/[^/]*$/, "");
  const name = `${folder}_rels/${part.slice(folder.length)}.rels`;
  const parts = new Map<string, string>();
  if (!archive.has(name)) return parts;
  await eachTag(archive, name, (tag, { Id, Type = "", Target = "" }) => {
    if (tag !== "Relationship") return;
    let target = Target.startsWith("/") ? Target.slice(1) : folder + Target;
    target = target.replace(/(?<=^|\/)(?:[^/.]+\/\.)?\.\//g, "");
    parts.set(Id, target).set(`type ${Type.split("/").at(-1)}`, target);
  });
  return parts;
}

async function stringsIn(archive: Archive, part: string): Promise<string[]> {
  const strings: string[] = [];
  let text = "";
  let isText = false;
  let isPhonetic = false;
  await archive.parse(part, (parser) => {
    parser.onopentag = ({ name }) => {
      const tag = localName(name);
      // Japanese workbooks keep a reading aid beside the text.
      if (tag === "rPh") isPhonetic = true;
      isText = tag === "t" && !isPhonetic;
    };
    parser.ontext = parser.oncdata = (more) => void (isText && (text += more));
    parser.onclosetag = (name) => {
      const tag = localName(name);
      isText = false;
      if (tag === "rPh") isPhonetic = false;
      if (tag !== "si") return;
      strings.push(unescaped(text));
      text = "";
    };
  });
  return strings;
}

async function meaningsIn(archive: Archive, part: string): Promise<Meaning[]> {
  const codes = new Map<number, string>();
  const ids: number[] = [];
  await eachTag(archive, part, (tag, { numFmtId = "0", formatCode }, parent) => {
    if (tag === "numFmt" && parent === "numFmts") codes.set(Number(numFmtId), formatCode);
    else if (tag === "xf" && parent === "cellXfs") ids.push(Number(numFmtId));
  });
  return ids.map((id) => meaningOf(id, codes.get(id)));
}

function chooseSheet(
  sheets: Attributes[],
  wanted: string | number | undefined,
  { path, warn }: Reading,
): Attributes {
  const visible = sheets.filter(({ state = "visible" }) => state === "visible");
  const names = (some: Attributes[]): string => some.map(({ name }) => show(name)).join(", ");
  const sheet = typeof wanted === "string"
    ? sheets.find(({ name = "" }) => name.toLowerCase() === wanted.toLowerCase())
    : wanted
    ? sheets[wanted - 1]
    : visible[0] ?? sheets[0];
  if (!sheet) {
    const problem = `it has no sheet ${show(wanted ?? 1)}. Its sheets are ${names(sheets)}`;
    throw unreadable({ path }, problem, "Correct sheet.");
  }
  if (wanted === undefined && visible.length > 1) {
    warn(
      `${path} has the sheets ${
        names(visible)
      }, and only the first is read. Set sheet to say which.`,
    );
  }
  return sheet;
}

export async function openWorkbook(
  archive: Archive,
  wanted: string | number | undefined,
  reading: Reading,
): Promise<Workbook> {
  const main = (await relationsOf(archive, "")).get("type officeDocument") ?? "xl/workbook.xml";
  const sheets: Attributes[] = [];
  let dateSystem: DateSystem = 1900;
  let isUncalculated = false;
  if (archive.has(main) && !main.endsWith(".bin")) {
    await eachTag(archive, main, (tag, attributes) => {
      if (tag === "sheet") sheets.push(attributes);
      if (tag === "workbookPr" && /^(?:1|true)$/.test(attributes.date1904)) dateSystem = 1904;
      if (tag === "calcPr") isUncalculated = /^(?:1|true)$/.test(attributes.fullCalcOnLoad);
    });
  }
  if (sheets.length === 0) {
    const what = main.endsWith(".bin")
      ? "a binary workbook (.xlsb)"
      : archive.has("content.xml")
      ? "an OpenDocument file"
      : "a zip archive with no workbook in it";
    throw unreadable({ path: reading.path }, `it is ${what}`, "Save the sheet as .xlsx.");
  }
  const parts = await relationsOf(archive, main);
  const [, id = ""] = Object.entries(chooseSheet(sheets, wanted, reading))
    .find(([name]) => name.endsWith(":id")) ?? [];
  const [strings, styles] = [parts.get("type sharedStrings"), parts.get("type styles")];
  return {
    archive,
    sheet: parts.get(id) ?? id,
    strings: strings && archive.has(strings) ? await stringsIn(archive, strings) : [],
    meanings: styles && archive.has(styles) ? await meaningsIn(archive, styles) : [],
    dateSystem,
    isUncalculated,
  };
}
