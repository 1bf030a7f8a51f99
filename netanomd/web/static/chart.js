// Measured against expected load of one link.

import { clock, element, rate } from "./text.js";

export function chart({ link, times, measured, expected }, span) {
  const top = Math.max(1, ...measured, ...expected);
  const [first, last] = [times[0], times.at(-1)];
  const x = (time) => (100 * (time - first)) / (last - first || 1);
  // A gap lifts the pen: a lost sample is not drawn as a line between its neighbours.
  const line = (values, name) => {
    const point = (value, n) => `${values[n - 1] == null ? "M" : "L"}${x(times[n])} ${100 - (94 * value) / top}h0`;
    return element("path", { class: name, d: values.map((value, n) => (value === null ? "" : point(value, n))).join("") });
  };
  const band = span && element("rect", { x: x(span[0]), width: x(span[1]) - x(span[0]), height: 100 });
  const drawing = { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": link };
  return element(
    "figure",
    {},
    element("figcaption", {}, element("b", {}, link), element("span", { class: "muted" }, rate(top))),
    element("svg", drawing, band ?? null, line(expected, "expected"), line(measured, "measured")),
    element("div", { class: "axis muted" }, element("span", {}, clock(first)), element("span", {}, clock(last))),
  );
}
