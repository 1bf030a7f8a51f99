// Building blocks. Text only ever enters the page as text nodes, so no name or comment can become markup.

export function element(tag, attributes, ...children) {
  const inSvg = ["svg", "path", "rect"].includes(tag);
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value !== null) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null));
  return node;
}

function withPrefix(value, unit, signed) {
  let power = 0;
  for (; Math.abs(value) >= 999.5 && power < 5; power++) value /= 1000;
  return `${signed && value > 0 ? "+" : ""}${Number(value.toPrecision(3))} ${["", "k", "M", "G", "T", "P"][power]}${unit}`;
}

export const rate = (bps, signed) => withPrefix(bps, "bit/s", signed);
export const bytes = (count) => withPrefix(count, "B", true);
export const percent = (share) => `${Math.round(100 * share)}%`;

export function duration(seconds) {
  const parts = [[seconds / 86400, "d"], [(seconds / 3600) % 24, "h"], [(seconds / 60) % 60, "m"], [seconds % 60, "s"]];
  const largest = parts.slice(parts.findIndex(([amount]) => amount >= 1)).slice(0, 2);
  return largest.filter(([amount]) => amount >= 1).map(([amount, unit]) => Math.floor(amount) + unit).join(" ") || "0s";
}

export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

export function clock(time) {
  const date = new Date(1000 * seconds(time));
  const day = date.toDateString() === new Date().toDateString() ? {} : { month: "short", day: "numeric" };
  const second = date.getSeconds() ? "2-digit" : undefined;
  return date.toLocaleString(undefined, { ...day, hour: "2-digit", minute: "2-digit", second, hourCycle: "h23" });
}
