/* global content, byId, layerValues, shareOf, ticksOf, formatNumber */
/* exported drawSeries, timeUnder */
// A site's series over time, with its band and readings.
"use strict";

const MARGIN = { left: 52, right: 10, top: 8, bottom: 24 };

/** @type {(step: number) => number} The position across the chart, in pixels. */
function across(step) {
  const [first, last] = [content.steps[0], content.steps[content.steps.length - 1]];
  const share = last > first ? (step - first) / (last - first) : 0.5;
  return MARGIN.left + share * (byId("series").clientWidth - MARGIN.left - MARGIN.right);
}

/** @type {(x: number) => number} The time that lies nearest to a position across the chart. */
function timeUnder(x) {
  const gaps = content.steps.map((step) => Math.abs(across(step) - x));
  return gaps.reduce((best, gap, time) => (gap < gaps[best] ? time : best), 0);
}

/** @type {(series: Float64Array[], logged: boolean) => object} A scale that holds them all. */
function fittingScale(series, logged) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of series) {
    for (const value of values) {
      if (!Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) [low, high] = [1, 2];
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return { logged, range: logged ? [low / 1.1, high * 1.1] : [low - margin, high + margin] };
}

/** @type {(pen: CanvasRenderingContext2D, scale: object, down: Function) => void} */
function drawAxes(pen, scale, down) {
  const { clientWidth: width, clientHeight: height } = pen.canvas;
  const label = (text, x, y) => {
    pen.fillStyle = "#444";
    pen.fillText(text, x, y);
    pen.fillStyle = "#e4e4e4";
  };
  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "right" });
  for (const tick of ticksOf(scale)) {
    label(formatNumber(tick, 6), MARGIN.left - 6, down(tick) + 4);
    pen.fillRect(MARGIN.left, down(tick), width - MARGIN.left - MARGIN.right, 1);
  }
  pen.textAlign = "center";
  let free = 0;
  content.ticks.steps.forEach((step, k) => {
    const half = pen.measureText(content.ticks.labels[k]).width / 2;
    const x = Math.min(across(step), width - half);
    if (x - half < free) return;
    free = x + half + 8;
    label(content.ticks.labels[k], x, height - 6);
    pen.fillRect(across(step), MARGIN.top, 1, height - MARGIN.top - MARGIN.bottom);
  });
}

/** @type {(view: {layer: object, time: number, site: number}) => void} */
function drawSeries({ layer, time, site }) {
  const canvas = byId("series");
  const count = content.times.length;
  const [mean, lower, upper, readings] = ["mean", "lower", "upper", "reading"].map(
    (name) => (layerValues(layer)[name] || []).slice(site * count, (site + 1) * count)
  );
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const scale = fittingScale([mean, lower, upper, readings], layer.logged);
  const depth = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const down = (value) => MARGIN.top + depth * (1 - shareOf(value, scale));
  drawAxes(pen, scale, down);

  const xs = content.steps.map(across);
  const known = xs.map((_, t) => t).filter((t) => !Number.isNaN(mean[t]));
  const trace = (values, times) => times.forEach((t) => pen.lineTo(xs[t], down(values[t])));
  Object.assign(pen, { fillStyle: "#B7D3EE", strokeStyle: "#004488", lineJoin: "round" });
  trace(upper, known);
  trace(lower, known.slice().reverse());
  pen.fill();
  pen.beginPath();
  trace(mean, known);
  pen.stroke();
  readings.forEach((value, t) => {
    const below = layerValues(layer).below.has(site * count + t);
    pen.fillStyle = below ? "#D55E00" : "#111";
    pen.fillRect(xs[t] - 1, down(value) - 1, 2, below ? 7 : 2);
  });
  pen.fillStyle = "#BB5566";
  const limit = layer.exceedance ? down(Number(layer.threshold)) : NaN;
  const marked = limit > MARGIN.top && limit < MARGIN.top + depth;
  if (marked) pen.fillRect(MARGIN.left, limit, canvas.clientWidth - MARGIN.left - MARGIN.right, 1);
  pen.fillRect(xs[time] - 1, MARGIN.top, 2, depth);

  canvas.setAttribute("aria-label", `${layer.title} over time at ${content.sites.ids[site]}`);
  const band = content.interval + (layer.series.reading && content.noisy ? " of a reading" : "");
  const dots = layer.series.reading ? ", and readings (dots)" : "";
  byId("series-note").textContent = `${layer.title}: mean (line), ${band} (band)${dots}.` +
    (marked ? " The level red line is the threshold." : "") +
    (layer.below.length ? " Orange strokes hang from the limit that a reading lies below." : "");
}
