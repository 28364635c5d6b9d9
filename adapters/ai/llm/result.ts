/** The tokens of all the requests of one step. A count that the provider leaves out is 0. */
export interface LlmUsage {
  /** Those that were sent. */
  inputTokens: number;
  /** Those that were generated. */
  outputTokens: number;
  /** Both. */
  totalTokens: number;
}

/** What a model answered. */
export interface LlmResult {
  /** Its last reply, as it wrote it. */
  text: string;
  /** What it cost. */
  usage: LlmUsage;
}
