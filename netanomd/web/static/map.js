// The network on a canvas. Each half of a line is one direction of a link, drawn from its source to the middle.

import { percent, rate } from "./text.js";

const SHADES = 12; // links are stroked in one batch for each, which keeps 18,000 of them quick
const MOST_LABELS = 150;
const MARGIN = 56;

export class NetworkMap {
  #routers = [];
  #links = [];
  #loads = { bps: [], reasons: [] };
  #lit = new Set();
  #view = null; // until the user pans or zooms, the map fits its canvas
  #pending = false;
  top = 1; // the load that gets the strongest shade

  constructor(canvas, tip, onLink) {
    this.canvas = canvas;
    new ResizeObserver(() => this.redraw()).observe(canvas);
    let dragged = 0;
    canvas.addEventListener("pointerdown", () => (dragged = 0));
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
    canvas.addEventListener("pointermove", (event) => {
      const link = event.buttons ? null : this.#linkAt(event);
      tip.hidden = !link;
      if (link) {
        tip.textContent = this.#describe(link);
        tip.style.left = `${Math.min(event.offsetX + 14, canvas.clientWidth - tip.offsetWidth)}px`;
        tip.style.top = `${Math.min(event.offsetY + 14, canvas.clientHeight - tip.offsetHeight)}px`;
      } else if (event.buttons) {
        dragged += Math.hypot(event.movementX, event.movementY);
        this.#move(1, event.movementX, event.movementY);
      }
    });
    canvas.addEventListener("click", (event) => {
      const link = dragged < 4 && this.#linkAt(event);
      if (link) onLink(link.name);
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const zoom = Math.exp(-event.deltaY / 500);
      this.#move(zoom, event.offsetX * (1 - zoom), event.offsetY * (1 - zoom));
    });
  }

  setNetwork({ routers, links }) {
    this.#routers = routers;
    const lanes = new Map();
    const ends = links.map((link) => `${link.source} ${link.target}`);
    const places = ends.map((key) => lanes.set(key, (lanes.get(key) ?? 0) + 1).get(key));
    this.#links = links.map((link, index) => ({ ...link, index, lane: places[index] - (lanes.get(ends[index]) + 1) / 2 }));
  }

  show(loads, litNames) {
    this.#loads = loads;
    this.#lit = new Set(litNames);
    const sorted = loads.bps.filter((bps) => bps !== null).sort((a, b) => a - b);
    this.top = sorted[Math.floor(0.99 * sorted.length)] || 1;
    this.redraw();
  }

  fit() {
    this.#view = null;
    this.redraw();
  }

  redraw() {
    if (!this.#pending) requestAnimationFrame(() => this.#draw());
    this.#pending = true;
  }

  #frame() {
    if (this.#view) return this.#view;
    const { clientWidth, clientHeight } = this.canvas;
    const [width, height] = ["x", "y"].map((axis) => this.#routers.reduce((most, r) => Math.max(most, r[axis]), 1e-3));
    const scaleY = Math.min((clientWidth - 3 * MARGIN) / width, (clientHeight - 2 * MARGIN) / height);
    const scaleX = Math.min((clientWidth - 3 * MARGIN) / width, 2 * scaleY); // screens are wider than most networks
    return { scaleX, scaleY, left: (clientWidth - width * scaleX) / 2, top: (clientHeight - height * scaleY) / 2 };
  }

  #move(zoom, dx, dy) {
    const { scaleX, scaleY, left, top } = this.#frame();
    this.#view = { scaleX: scaleX * zoom, scaleY: scaleY * zoom, left: left * zoom + dx, top: top * zoom + dy };
    this.redraw();
  }

  #points() {
    const { scaleX, scaleY, left, top } = this.#frame();
    const spacing = Math.sqrt((scaleX * scaleY) / (this.#routers.length || 1));
    this.size = Math.min(Math.max(spacing / 150, 0.16), 1); // of lines and routers; less where they crowd
    return this.#routers.map((router) => [left + router.x * scaleX, top + router.y * scaleY]);
  }

  #half(link, points) {
    const [[x, y], [toX, toY]] = [points[link.source], points[link.target]];
    const length = Math.hypot(toX - x, toY - y) || 1;
    const [alongX, alongY] = [(toX - x) / length, (toY - y) / length];
    const aside = 13 * this.size * link.lane * Math.sign(link.target - link.source);
    const [fromX, fromY] = [x - alongY * aside, y + alongX * aside];
    const reach = length / 2 - (this.size > 0.4 ? 9 * this.size : 0);
    return [fromX, fromY, fromX + alongX * reach, fromY + alongY * reach, alongX, alongY];
  }

  #linkAt({ offsetX, offsetY }) {
    const points = this.#points();
    let [nearest, least] = [null, 9];
    for (const link of this.#links) {
      const [x, y, toX, toY, alongX, alongY] = this.#half(link, points);
      const along = Math.min(Math.max((offsetX - x) * alongX + (offsetY - y) * alongY, 0), Math.hypot(toX - x, toY - y));
      const distance = Math.hypot(x + along * alongX - offsetX, y + along * alongY - offsetY);
      if (distance < least) [nearest, least] = [link, distance];
    }
    return nearest;
  }

  #describe({ name, index, capacity_bps: capacity }) {
    const bps = this.#loads.bps[index];
    if (bps == null) return `${name}\n${this.#loads.reasons[index] ?? "no poll"}`;
    return `${name}\n${rate(bps)}${capacity ? `, ${percent(bps / capacity)} of ${rate(capacity)}` : ""}`;
  }

  // The stylesheet's colours depend on the theme, and a canvas takes only resolved ones.
  #colour(css) {
    this.canvas.style.color = css;
    return getComputedStyle(this.canvas).color;
  }

  #draw() {
    this.#pending = false;
    const { canvas } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const points = this.#points();
    const visible = points.map(([x, y]) => x > -300 && y > -300 && x < canvas.clientWidth + 300 && y < canvas.clientHeight + 300);
    const batches = Map.groupBy(
      this.#links.filter((link) => visible[link.source] || visible[link.target]),
      ({ index }) => {
        const bps = this.#loads.bps[index];
        if (bps == null) return this.#loads.reasons[index] === "link-down" ? "down" : "lost";
        return Math.round(SHADES * Math.min(bps / this.top, 1));
      },
    );
    for (const [shade, links] of batches) {
      const halves = links.map((link) => this.#half(link, points));
      if (shade === "down") this.#stroke(pen, halves, "var(--critical)", Math.max(3 * this.size, 2), [6, 4]);
      else if (shade === "lost") this.#stroke(pen, halves, "var(--muted)", 1.5 * this.size, this.size > 0.3 ? [4, 5] : []);
      else {
        const colour = `color-mix(in srgb, var(--busy) ${(100 * shade) / SHADES}%, var(--idle))`;
        this.#stroke(pen, halves, colour, (3 + (7 * shade) / SHADES) * this.size);
      }
    }
    const lit = this.#links.filter((link) => this.#lit.has(link.name));
    this.#drawPath(pen, lit.filter(({ index }) => this.#loads.reasons[index] !== "link-down"), points);
    this.#drawRouters(pen, points, visible, new Set(lit.flatMap((link) => [link.source, link.target])));
  }

  #stroke(pen, halves, colour, width, dashes = []) {
    pen.strokeStyle = pen.fillStyle = this.#colour(colour);
    pen.lineWidth = width;
    pen.setLineDash(dashes);
    const [lines, heads] = [new Path2D(), new Path2D()];
    const [long, wide] = [8 * this.size, width / 2 + 3 * this.size];
    for (const [x, y, toX, toY, alongX, alongY] of halves) {
      lines.moveTo(x, y);
      lines.lineTo(toX, toY);
      if (this.size <= 0.4 || dashes.length) continue;
      heads.moveTo(toX + alongX * long, toY + alongY * long);
      heads.lineTo(toX - alongY * wide, toY + alongX * wide);
      heads.lineTo(toX + alongY * wide, toY - alongX * wide);
    }
    pen.stroke(lines);
    pen.fill(heads);
    pen.setLineDash([]);
  }

  #drawPath(pen, links, points) {
    const halves = links.map((link) => this.#half(link, points));
    const whole = halves.map(([x, y], n) => {
      const [from, to] = [points[links[n].source], points[links[n].target]];
      return [x, y, x + to[0] - from[0], y + to[1] - from[1], 0, 0];
    });
    const crowded = this.size <= 0.4;
    pen.globalAlpha = crowded ? 1 : 0.25;
    this.#stroke(pen, whole, "var(--lit)", crowded ? 4 : 26 * this.size);
    pen.globalAlpha = 1;
    if (!crowded) this.#stroke(pen, halves, "var(--lit)", 10 * this.size);
  }

  #drawRouters(pen, points, visible, lit) {
    const [panel, text, accent] = ["--panel", "--text", "--lit"].map((name) => this.#colour(`var(${name})`));
    const shown = [...lit, ...this.#routers.keys().filter((index) => visible[index] && !lit.has(index))];
    const radius = (index) => Math.max((this.#routers[index].lan ? 5 : 10) * this.size, lit.has(index) ? 4 : 0);
    pen.fillStyle = panel;
    for (const [indices, colour] of [[shown.slice(lit.size), text], [lit, accent]]) {
      const circles = new Path2D();
      for (const index of indices) {
        circles.moveTo(points[index][0] + radius(index), points[index][1]);
        circles.arc(...points[index], radius(index), 0, 2 * Math.PI);
      }
      [pen.strokeStyle, pen.lineWidth] = [colour, colour === accent ? 3 : 2.5 * this.size];
      pen.fill(circles);
      pen.stroke(circles);
    }
    Object.assign(pen, { font: `600 ${this.size > 0.6 ? 14 : 12}px system-ui, sans-serif`, textAlign: "center" });
    Object.assign(pen, { lineJoin: "round", lineWidth: 5, strokeStyle: panel, fillStyle: text });
    const taken = [];
    for (const index of shown.slice(0, this.size > 0.3 ? undefined : lit.size)) {
      const { name } = this.#routers[index];
      const [x, y, half] = [points[index][0], points[index][1] - radius(index) - 8, pen.measureText(name).width / 2 + 4];
      if (taken.some(([otherX, otherY, other]) => Math.abs(x - otherX) < half + other && Math.abs(y - otherY) < 16)) continue;
      if (taken.push([x, y, half]) > MOST_LABELS) break;
      pen.strokeText(name, x, y);
      pen.fillText(name, x, y);
    }
  }
}
