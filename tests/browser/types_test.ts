import { testTypes } from "../support/type_check.ts";

testTypes("the browser adapter's bodies and options are typed", "tests/browser/types.ts");
