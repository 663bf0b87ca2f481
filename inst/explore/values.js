/* exported content, byId, layerValues, shareOf, colourAt, ticksOf, formatNumber */
// The page's data, as R/explore-content.R encodes them, and the scales that show them.
"use strict";

/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);

const content = JSON.parse(byId("content").textContent);

/** @typedef {{range: number[], logged: boolean, colours?: string[]}} Scale */

/** @type {(text: string) => Uint8Array} */
function decodeBytes(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  return bytes;
}

/** @type {(text: string) => Float64Array} NaN is a missing value. */
function decodeNumbers(text) {
  const bytes = decodeBytes(text);
  return new Float64Array(bytes.length / 3).map((_, k) => {
    const digits = 256 * bytes[3 * k + 1] + bytes[3 * k + 2] - 10000;
    return bytes[3 * k] === 0 ? NaN : digits * 10 ** (bytes[3 * k] - 128);
  });
}

/** @type {(layer: object) => object} A layer's arrays: by place, and within it by time. */
function layerValues(layer) {
  if (!layer.values) {
    const values = { cells: {}, below: new Set(layer.below) };
    for (const [name, text] of Object.entries(layer.series)) values[name] = decodeNumbers(text);
    values.uncertainty = values.sd.map((sd, k) => (layer.logged ? 100 * sd / values.mean[k] : sd));
    for (const name of ["mean", "uncertainty", "exceedance"]) {
      if (layer[name] && layer[name].cells) values.cells[name] = decodeBytes(layer[name].cells);
    }
    layer.values = values;
  }
  return layer.values;
}

/** @type {(value: number, scale: Scale) => number} From 0 at its start to 1 at its end. */
function shareOf(value, scale) {
  const [x, from, to] = [value, ...scale.range].map((one) => (scale.logged ? Math.log(one) : one));
  return (x - from) / (to - from);
}

/** @type {(share: number, scale: Scale) => number[]} Red, green and blue. */
function colourAt(share, scale) {
  const position = Math.min(Math.max(share, 0), 1) * (scale.colours.length - 1);
  const k = Math.min(Math.floor(position), scale.colours.length - 2);
  return [1, 3, 5].map((start) => {
    const [from, to] = [k, k + 1].map((i) => parseInt(scale.colours[i].substr(start, 2), 16));
    return Math.round(from + (position - k) * (to - from));
  });
}

/** @type {(scale: Scale) => number[]} A few round numbers within the range. */
function ticksOf(scale) {
  const [from, to] = scale.range;
  const ticks = [];
  if (scale.logged && to / from > 8) {
    const steps = to / from > 3000 ? [1] : to / from > 80 ? [1, 3] : [1, 2, 5];
    for (let power = Math.floor(Math.log10(from)); 10 ** power <= to; power++) {
      ticks.push(...steps.map((step) => step * 10 ** power));
    }
  } else {
    const unit = 10 ** Math.floor(Math.log10((to - from) / 5));
    const step = unit * [1, 2, 5, 10].find((one) => (to - from) / (unit * one) <= 5.5);
    for (let k = Math.ceil(from / step); k * step <= to; k++) ticks.push(k * step);
  }
  return ticks.filter((tick) => tick >= from && tick <= to);
}

/** @type {(value: number, digits?: number) => string} */
function formatNumber(value, digits = 4) {
  return Number.isNaN(value) ? "none" : String(Number(value.toPrecision(digits)));
}
