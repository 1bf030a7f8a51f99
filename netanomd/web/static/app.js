// Fetches what the page shows, again and again. What is selected is in the address: #alert=7, or #link=A>B.

import { NetworkMap } from "./map.js";
import { alertDetail, alertRows, linkDetail, strip, troubles, vitals } from "./panels.js";
import { clock, rate } from "./text.js";

const $ = (id) => document.getElementById(id);
const map = new NetworkMap($("map"), $("tip"), (link) => (location.hash = new URLSearchParams({ link })));
let network = null;
let round = 0;
let timer;

async function get(path, query = [], ifAbsent = undefined) {
  // Without a login in it, which fetch would refuse.
  const url = new URL(`api/${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url);
  if (response.status === 404 && ifAbsent !== undefined) return ifAbsent;
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function filters() {
  const { where, ...others } = Object.fromEntries(new FormData($("filters")));
  const place = /^[^>]+>[^>]+$/.test(where.trim()) ? "flow" : "router";
  return Object.entries({ ...others, [place]: where.trim() }).filter(([, value]) => value);
}

// The poll at which the alert's first link stood furthest from its expectation.
function peakTime({ evidence: [series], start }) {
  const gaps = series?.measured.map((value, n) => (value === null ? 0 : Math.abs(value - (series.expected[n] ?? value))));
  return gaps && Math.max(...gaps) > 0 ? series.times[gaps.indexOf(Math.max(...gaps))] : start;
}

// With nothing selected, the page follows the newest open alert, or else the busiest links.
async function selection(alerts) {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const id = wanted.get("alert") ?? (wanted.has("link") ? null : alerts.find(({ state }) => state === "open")?.id);
  const alert = id ? await get(`alerts/${Number(id)}`, [], null) : null;
  const past = alert?.state === "resolved" && (await get("loads", { time: peakTime(alert) }, null));
  const loads = past || (await get("loads", [], { bps: [], reasons: [] }));
  if (!network || (loads.revision ?? network.revision) !== network.revision) map.setNetwork((network = await get("network")));
  if (alert) {
    const lit = alert.links.length ? alert.links : alert.flows.flatMap((flow) => flow.path);
    return { id: alert.id, loads, lit, detail: alertDetail(alert) };
  }
  const busiest = [...loads.bps.keys()].sort((a, b) => loads.bps[b] - loads.bps[a]).slice(0, 3);
  const lit = wanted.getAll("link");
  const links = lit.length ? lit : busiest.map((index) => network.links[index].name);
  const series = links.length ? await get("series", links.map((link) => ["link", link])) : [];
  return { loads, lit, detail: linkDetail(lit.length ? lit.join(", ") : "The busiest links", series) };
}

function announce(text, tone) {
  Object.assign($("banner"), { textContent: text, hidden: !text, className: tone });
}

async function refresh() {
  const mine = ++round;
  let pause = 10;
  clearTimeout(timer);
  try {
    const [status, alerts, changes] = await Promise.all([get("status"), get("alerts", filters()), get("changes")]);
    const { id, loads, lit, detail } = await selection(alerts);
    if (mine !== round) return;
    const focused = $("alerts").querySelector(":focus")?.getAttribute("href");
    $("vitals").replaceChildren(...vitals(status));
    $("strip").replaceChildren(...strip(status));
    $("troubles").replaceChildren(...troubles(status, changes));
    $("alerts").replaceChildren(...alertRows(alerts, id));
    $("detail").replaceChildren(...detail);
    if (focused) $("alerts").querySelector(`[href="${focused}"]`)?.focus({ preventScroll: true });
    map.show(loads, lit);
    $("map-title").textContent = loads.time ? `Link load at ${clock(loads.time)}` : "No poll yet";
    $("scale").textContent = `0 to ${rate(map.top)}`;
    document.title = status.open_alerts ? `(${status.open_alerts}) netanomd` : "netanomd";
    announce(status.state === "critical" ? `Not watching: ${status.problems[0]}.` : "", "critical");
    pause = Math.min(Math.max(status.interval, 2), 15);
  } catch (error) {
    if (mine !== round) return;
    announce(`What you see may be old: ${error.message}`, "critical");
  }
  timer = setTimeout(refresh, 1000 * pause);
}

function setTheme(theme) {
  if (theme) localStorage.theme = document.documentElement.dataset.theme = theme;
  map.redraw();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => (localStorage.theme ?? (prefersDark.matches ? "dark" : "light")) === "dark";
prefersDark.addEventListener("change", () => map.redraw());
$("theme").addEventListener("click", () => setTheme(isDark() ? "light" : "dark"));
$("fit").addEventListener("click", () => map.fit());
$("filters").addEventListener("input", refresh);
$("filters").addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", refresh);
addEventListener("keydown", (event) => event.key === "Escape" && (location.hash = ""));
setTheme(localStorage.theme);
refresh();
