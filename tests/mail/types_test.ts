import { testTypes } from "../support/type_check.ts";

testTypes("the mail adapter's bodies and options are typed", "tests/mail/types.ts");
