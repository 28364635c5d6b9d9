import { h } from "./dom.js";
import { number, OUTCOMES } from "./parts.js";

const SECONDS = 120;
const HEIGHT = 100;

/** The next 1, 2 or 5 times a power of ten. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [1, 2, 5, 10].map((step) => step * power).find((round) => round >= value);
}

export function plot(points) {
  const peak = Math.max(0, ...points.flatMap(Object.values));
  const top = ceiling(peak);
  const latest = Object.values(points.at(-1) ?? {}).reduce((sum, rate) => sum + rate, 0);
  const left = SECONDS - points.length;
  const lines = OUTCOMES.filter((name) => points.some((point) => point[name] > 0)).map((name) => {
    const line = points.map((point, at) => `${left + at},${HEIGHT - point[name] / top * HEIGHT}`)
      .join(" ");
    return [
      h(`path.area.${name}`, { d: `M${left},${HEIGHT} ${line} V${HEIGHT}Z` }),
      h(`path.line.${name}`, { d: `M${line}` }),
    ];
  });
  return h(
    "figure.card.plot",
    null,
    h("figcaption", null, h("span", null, "Messages a second"), h("strong", null, number(latest))),
    h("span.axis", null, number(top)),
    h(
      "svg",
      {
        viewBox: `0 0 ${SECONDS - 1} ${HEIGHT}`,
        preserveAspectRatio: "none",
        role: "img",
        "aria-label": `The last two minutes, with a peak of ${number(peak)} a second`,
      },
      [0, HEIGHT / 2, HEIGHT].map((y) => h("line", { x1: 0, x2: SECONDS - 1, y1: y, y2: y })),
      lines,
    ),
    h("div.axis.span", null, h("span", null, "2 minutes ago"), h("span", null, "now")),
  );
}
