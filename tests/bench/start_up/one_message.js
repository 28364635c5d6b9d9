import { craft, simple } from "@waycraft/waycraft";

export default craft().id("hello").from(simple("hello"))
  .transform((text) => text.toUpperCase())
  .to(({ body }) => console.log(body));
