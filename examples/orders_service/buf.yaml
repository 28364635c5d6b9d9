version: v2
modules:
  - path: proto
  # `deno task proto` supplies buf/validate/validate.proto here, so that it needs no registry. In
  # your own project, replace this entry with `deps: [buf.build/bufbuild/protovalidate]`.
  - path: third_party
lint:
  use: [STANDARD, COMMENT_RPC, COMMENT_FIELD]
breaking:
  use: [FILE]
