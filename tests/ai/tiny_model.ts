// Generates a model whose one operation looks each token up in a table, with its tokenizer.
const WORDS = ["[UNK]", "tea", "mug", "pot"];
const TABLE = [[0, 0, 1], [3, 0, 0], [0, 4, 0], [1, 1, 0]];

const varint = (n) => n < 128 ? [n] : [n % 128 + 128, ...varint(n >> 7)];
/** One field of a protobuf message: a number, text, or the bytes of a message. */
function field(number, ...values) {
  if (typeof values[0] === "number") return [...varint(number << 3), ...varint(values[0])];
  const bytes = typeof values[0] === "string"
    ? [...new TextEncoder().encode(values[0])]
    : values.flat();
  return [...varint(number << 3 | 2), ...varint(bytes.length), ...bytes];
}

const [FLOAT, INT64] = [1, 7];
const tensor = (name, type, dims) => [
  ...field(1, name),
  ...field(
    2,
    field(
      1,
      field(1, type),
      field(2, ...dims.map((dim) => field(1, field(typeof dim === "string" ? 2 : 1, dim)))),
    ),
  ),
];

const graph = [
  field(
    1,
    field(1, "table"),
    field(1, "input_ids"),
    field(2, "last_hidden_state"),
    field(4, "Gather"),
  ),
  field(2, "lookup"),
  field(
    5,
    field(1, 4),
    field(1, 3),
    field(2, FLOAT),
    field(8, "table"),
    field(9, [...new Uint8Array(new Float32Array(TABLE.flat()).buffer)]),
  ),
  field(11, tensor("input_ids", INT64, ["batch", "tokens"])),
  field(12, tensor("last_hidden_state", FLOAT, ["batch", "tokens", 3])),
];

/** The model's files, by their path in its folder. */
export const MODEL_FILES = {
  "onnx/model.onnx": Uint8Array.from([
    ...field(1, 8),
    ...field(7, ...graph),
    ...field(8, field(2, 13)),
  ]),
  "config.json": JSON.stringify({ model_type: "bert" }),
  "tokenizer_config.json": JSON.stringify({
    model_max_length: 16,
    unk_token: "[UNK]",
    pad_token: "[UNK]",
  }),
  "tokenizer.json": JSON.stringify({
    added_tokens: [],
    normalizer: { type: "Lowercase" },
    pre_tokenizer: { type: "Whitespace" },
    post_processor: null,
    decoder: null,
    model: {
      type: "WordPiece",
      unk_token: "[UNK]",
      continuing_subword_prefix: "##",
      vocab: Object.fromEntries(WORDS.map((word, id) => [word, id])),
    },
  }),
};
