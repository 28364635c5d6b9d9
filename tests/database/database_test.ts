// The parts of the suite share one file, so that each server starts once.
import "./writing.ts";
import "./values.ts";
import "./queries.ts";
import "./cursors.ts";
import "./faults.ts";
import "./transactions.ts";
import "./exactly_once.ts";
