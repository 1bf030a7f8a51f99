// The parts of the page that are text.

import { chart } from "./chart.js";
import { bytes, clock, duration, element, percent, rate, seconds } from "./text.js";

const MOST_LINES = 100;
const KEY = "solid is measured, dashed is expected";

export function vitals(status) {
  const observed = status.recent_polls.at(-1)?.observed ?? 0;
  const age = status.last_poll && duration(Math.max(seconds(status.now) - seconds(status.last_poll), 0));
  const learning = `Learning, ${duration(status.learning_seconds)} to go`;
  return [
    ["Daemon", status.running ? "Running" : "Stopped", status.running ? "ok" : "critical"],
    ["Open alerts", String(status.open_alerts), status.open_alerts ? "warning" : "ok"],
    ["Last day", `${status.recent_alerts} alert${status.recent_alerts === 1 ? "" : "s"}`, ""],
    ["Observed", percent(observed), toneOf(observed)],
    ["Last poll", age ? `${age} ago` : "None yet", status.overdue ? "critical" : ""],
    ["Detector", status.learning ? learning : "Ready", status.learning ? "info" : ""],
  ].map(([name, value, tone]) => element("div", { class: tone }, element("dt", {}, name), element("dd", {}, value)));
}

const toneOf = (observed) => (observed >= 0.9 ? "ok" : observed >= 0.5 ? "warning" : "critical");

export function strip(status) {
  return status.recent_polls.map(({ time, observed }) => {
    const bar = element("i", { class: toneOf(observed), title: `${clock(time)}: ${percent(observed)} observed` });
    bar.style.height = `${Math.max(100 * observed, 8)}%`;
    return bar;
  });
}

export function troubles(status, changes) {
  const reasons = Object.entries(status.reasons).map(([reason, count]) => `${count} ${reason}`);
  return [
    ["", "Last poll", reasons.length ? `${reasons.join(", ")}; every ${duration(status.interval)}` : "none yet"],
    ...status.troubles.map((t) => ["warning", `${t.router} ${t.interface ?? ""}`, `${t.cause}, since ${clock(t.since)}`]),
    ...status.misfits.map((text) => ["warning", "Misfit", text]),
    ...Object.entries(status.outbox).map(([name, count]) => ["warning", name, `${count} waiting`]),
    ...status.silences.map((s) => {
      const note = s.comment ? `: ${s.comment}` : "";
      return ["info", `Silence, ${s.state}`, `${s.subject || "all"}, until ${clock(s.end)}, by ${s.user}${note}`];
    }),
    ...changes.slice(0, 10).map(({ time, change }) => ["", clock(time), change]),
    ...status.warnings.map((text) => ["", "Note", text]),
  ]
    .slice(0, MOST_LINES)
    .map(([tone, label, text]) => element("li", { class: tone }, element("b", {}, label), text));
}

export function alertRows(alerts, chosen) {
  if (!alerts.length) return [element("li", { class: "muted" }, "No alerts match.")];
  return alerts.map((alert) => {
    const marks = [alert.state, ...(alert.acks.length ? ["acked"] : []), ...(alert.silence ? ["silenced"] : [])];
    const link = element(
      "a",
      { href: `#alert=${alert.id}`, class: `${alert.severity} ${alert.state}`, "aria-current": alert.id === chosen || null },
      element("strong", {}, alert.subject),
      element("strong", {}, alert.flows.length ? rate(alert.peak_bps, true) : "down"),
      element("small", {}, `${clock(alert.start)} · ${duration(alert.seconds)} · ${alert.kind} · ${alert.severity}`),
      element("small", {}, marks.join(" · ")),
    );
    return element("li", {}, link);
  });
}

export function alertDetail(alert) {
  const facts = [`Alert ${alert.id}`, `from ${clock(alert.start)} for ${duration(alert.seconds)}`];
  if (alert.flows.length) facts.push(bytes(alert.excess_bytes));
  if (alert.confidence !== null) facts.push(`${percent(alert.confidence)} sure`);
  if (alert.silence) facts.push(`silence ${alert.silence}`);
  const flows = alert.flows.slice(0, 8).map((flow) => {
    const rivals = flow.rivals.map((rival) => `${rival.source}>${rival.destination} ${percent(rival.probability)}`);
    return `${flow.source}>${flow.destination} ${rate(flow.peak_bps, true)}${rivals.length ? ` (or ${rivals.join(", ")})` : ""}`;
  });
  const span = [seconds(alert.last_seen) - alert.seconds, seconds(alert.last_seen)];
  return [
    element("h3", { class: alert.severity }, alert.summary),
    element("p", { class: "muted" }, [...facts, KEY].join(" · ")),
    ...(flows.length > 1 || alert.flows[0]?.rivals.length ? [element("p", {}, flows.join(" · "))] : []),
    ...alert.acks.map((ack) => element("p", {}, `${ack.user}, ${clock(ack.time)}: ${ack.comment || "acknowledged"}`)),
    element("div", { class: "charts" }, ...alert.evidence.map((series) => chart(series, span))),
  ];
}

export function linkDetail(title, series) {
  const charts = series.filter(({ times }) => times.length).map((one) => chart(one));
  return [element("h3", {}, title), element("p", { class: "muted" }, KEY), element("div", { class: "charts" }, ...charts)];
}
